#include "solvers/hybrid/child.hpp"

#include "solvers/hybrid/holding.hpp"
#include "solvers/hybrid/pivoting.hpp"

namespace blemo {
namespace {

constexpr std::size_t kMostCorrected = 6;  // Variables.

}  // namespace

Task<> Child::play(Preference preference) {
  const Game::Turn turn{member_, preference.afresh ? Random(job_.random.bits()) : random_, &lore_};
  preference.by_weights = brief_.by_weights;
  Matrix outputs;
  co_await game_.play(job_, std::vector(1, turn), preference, outputs, &report_.ties);
  outputs_.resize(outputs.rows());
  outputs.read_column(0, outputs_);
  report_.is_plain = member_.is_response();
}

Task<> Child::respond_if_promising() {
  const bool is_screened = scene_.bar != nullptr;
  if (is_screened && scene_.screen.wants(Screen::kPredicted, job_.random)) {
    report_.is_ruled_out = co_await is_ruled_out(Screen::kPredicted);
    if (report_.is_ruled_out) co_return;
  }
  const Preference sketch{.may_be_rough =
                              is_screened && scene_.screen.wants(Screen::kRough, job_.random)};
  co_await play(sketch);
  if (!lore_.is_rough) co_return;
  report_.is_ruled_out = co_await is_ruled_out(Screen::kRough);
  if (!report_.is_ruled_out) co_await play({});
}

// The member's xl is the guess.
Task<bool> Child::is_ruled_out(Screen::Guess guess) {
  Matrix outputs;
  member_.violation() = 0;
  co_await game_.evaluate_leader(job_, std::vector(1, member_), outputs);
  const double lag = member_.has_values() ? scene_.bar->lag(member_) : 0;
  report_.guessed_lags[guess] = lag;
  co_return lag > 0 && scene_.screen.rules_out(guess, job_.random);
}

Task<> Child::stay() {
  if (brief_.by_weights || !member_.has_values()) {
    co_await play({});
  } else if (job_.problem().shape(kUpper).outputs() == member_.upper_objectives().size()) {
    outputs_ = to_vector(member_.upper_objectives());
  } else {
    Matrix outputs;
    co_await game_.evaluate_leader(job_, std::vector(1, member_), outputs);
    outputs_.resize(outputs.rows());
    outputs.read_column(0, outputs_);
  }
}

// A follower with one objective has no trade-off for its start to pick, only ties.
LeaderPlan Child::plan(LeaderPlan::Aim aim, bool steers) const {
  const bool start_picks_trade_off = !brief_.by_weights && has_trade_offs();
  const bool steer_xl = game_.responder.traits.follows_hints &&
                        ((steers && game_.responder.may_have_ties()) || start_picks_trade_off);
  const ConstMember best = scene_.population[0];
  LeaderPlan made{aim,
                  brief_.by_weights,
                  steer_xl,
                  scene_.spans,
                  best.is_feasible() ? std::optional(best) : std::nullopt,
                  brief_.errand.objective};
  const bool is_drawn = aim == LeaderPlan::kImprove || aim == LeaderPlan::kRepair;
  if (is_drawn && !steers && scene_.archive.is_front() &&
      job_.random.chance(tuning::Breeding::kAlongFrontChance))
    made.entries = entries_along_front(steer_xl);
  return made;
}

// Most variables are at their best all along the front, or wherever a move has not touched them.
std::vector<Index> Child::entries_along_front(bool with_xl) const {
  const auto any = [&] { return scene_.archive[job_.random.below(scene_.archive.size())]; };
  const ConstMember one = any();
  std::vector<Index> entries =
      differing_entries(job_.problem(), one, any(), with_xl, kMostCorrected);
  for (const Index entry :
       differing_entries(job_.problem(), one, member_, with_xl, kMostCorrected)) {
    if (std::ranges::count(entries, entry) == 0) entries.push_back(entry);
  }
  return entries;
}

Task<> Child::follow(LeaderPlan plan) {
  report_.is_plain = false;
  report_.is_optimum =
      co_await descend_as_leader(job_, game_, member_, std::move(plan), outputs_, lore_);
}

void Child::limit_overrun(double overrun, double share) {
  using Tuning = tuning::Breeding;
  job_.spend_at_most(kLower, overrun * brief_.usual_cost[kLower]);
  for (const Resource resource : kResources) {
    const auto left = static_cast<double>(scene_.left[resource]);
    const double usual = std::min(Tuning::kDescentOverrun * brief_.usual_cost[resource],
                                  Tuning::kMostShareOfDescent * left);
    job_.spend_at_most(resource, std::max(share * left, usual));
  }
}

// A piece of the front that lies on a curved constraint is never hit from either side of it.
bool Child::is_worth_repairing() const {
  const MemberArchive& archive = scene_.archive;
  if (scene_.spans.size() != 2 || !archive.is_front()) return false;
  if (archive.covers(member_.upper_objectives())) return false;
  const std::size_t next = archive.count_not_above(member_.upper_objectives()[0]);
  return next > 0 && next < archive.size() &&
         job_.random.chance(archive.worth_of_gap(next - 1, next, scene_.spans) /
                            square(tuning::Breeding::kRepairedGap));
}

Task<> Child::repair(bool insists) {
  using Tuning = tuning::Breeding;
  if (report_.is_ruled_out || !member_.has_values()) co_return;
  // No random move meets an equality by luck, nor inequalities that leave as little room.
  const bool is_needed = job_.problem().shape(kUpper).equalities > 0 ||
                         (scene_.is_stuck && job_.random.chance(Tuning::kRepairChance));
  if (member_.is_feasible() || !(is_needed || insists || is_worth_repairing())) co_return;
  if (!is_needed && scene_.archive.is_front())
    job_.spend_at_most(kLower,
                       static_cast<double>(job_.spent()[kLower]) +
                           Tuning::kResponsesToRepair * game_.responder.traits.response_cost);
  const bool steers =
      job_.random.chance(is_needed ? Tuning::kSteerNeededRepair : Tuning::kSteerChosenRepair);
  LeaderPlan repair = plan(LeaderPlan::kRepair, steers);
  co_await follow(repair);
  if (member_.is_feasible() || repair.entries.empty()) co_return;
  repair.entries.clear();
  co_await follow(repair);
}

Task<> Child::descend(bool steers) {
  if (!member_.has_values()) co_return;
  using Tuning = tuning::Breeding;
  limit_overrun(scene_.spans.size() > 1 ? Tuning::kDescentOverrun : Tuning::kLongOverrun);
  co_await follow(plan(LeaderPlan::kImprove, steers));
}

Task<> Child::polish() {
  if (!member_.has_values()) co_return;
  limit_overrun(tuning::Breeding::kLongOverrun, scene_.spans.size() > 1
                                                    ? tuning::Breeding::kOverrunShareAtEnd
                                                    : tuning::Breeding::kOverrunShare);
  // Its usual cost is learnt from so few that one overrun would excuse the next.
  job_.spend_at_most(kLower, tuning::Breeding::kLongOverrun * game_.responder.traits.response_cost *
                                 responses_per_descent(job_.problem().shape(kUpper)));
  co_await follow(plan(LeaderPlan::kPolish, true));
  // A descent can only creep up to a jump of the response, where a tie's own equation is exact.
  if (report_.is_optimum || scene_.spans.size() > 1 || !game_.responder.may_have_ties() ||
      !can_hold(job_.problem()))
    co_return;
  const double before = member_.upper_objectives()[0];
  co_await hold({.xu = true});
  report_.is_optimum = member_.is_feasible() && member_.upper_objectives()[0] < before;
}

Task<> Child::trespass() {
  if (!member_.has_values()) co_return;
  limit_overrun(tuning::Breeding::kLongOverrun);
  co_await follow(plan(LeaderPlan::kTrespass, false));
}

Task<> Child::correct() {
  const Errand& errand = brief_.errand;
  if (!member_.has_values() || (member_.is_feasible() && !errand.corrects)) co_return;
  // At an optimum, every way back onto a constraint costs the same to first order.
  const LevelShape& leader = job_.problem().shape(kUpper);
  std::size_t broken = 0;
  for (std::size_t k = leader.objectives; k < outputs_.size(); ++k)
    broken += leader.excess(k, outputs_[k]) > 0 ? 1 : 0;
  LeaderPlan short_plan = plan(errand.tries > 0  ? LeaderPlan::kExtend
                               : errand.corrects ? LeaderPlan::kCorrect
                                                 : LeaderPlan::kNudge,
                               false);
  short_plan.target = outputs_;
  for (std::size_t k = 0; k < scene_.spans.size() && errand.tries > 0; ++k)
    short_plan.target[k] =
        (scene_.archive.objectives(errand.from)[k] + scene_.archive.objectives(errand.to)[k]) / 2;
  short_plan.entries =
      differing_entries(job_.problem(), scene_.archive[errand.from], scene_.archive[errand.to],
                        short_plan.steer_xl, errand.corrects ? kMostCorrected : broken);
  const Vector before = outputs_;
  co_await follow(std::move(short_plan));
  if (!errand.corrects || !member_.is_feasible()) co_return;
  double gain = kInfinity;
  for (std::size_t k = 0; k < scene_.spans.size(); ++k)
    gain = std::min(gain, (before[k] - member_.upper_objectives()[k]) / scene_.spans[k]);
  report_.correction = std::max(gain, 0.0);
}

Task<> Child::hold(Levels moving) {
  if (!member_.has_values()) co_return;
  report_.is_plain = false;
  limit_overrun(tuning::Breeding::kLongOverrun);
  HoldPlan plan{moving.xu, moving.xl, scene_.spans, {}};
  if (brief_.errand.is_at_end) plan.objective = brief_.errand.objective;
  for (const Members* kind : scene_.other_basins) {
    for (std::size_t i = 0; i < kind->size(); ++i)
      plan.other_basins.push_back(to_vector((*kind)[i].xl()));
  }
  co_await move_to_tie(job_, game_, member_, std::move(plan));
}

Task<> Child::pivot() {
  report_.is_plain = false;
  const ConstMember standard = scene_.population[scene_.population.size() / 4];
  if (member_.has_values()) co_await pivot_as_leader(job_, game_, member_, scene_.spans, standard);
}

Task<bool> Child::shows_ties() {
  constexpr double kAside = 0.05;
  constexpr double kElsewhere = 1e-3;
  if (!member_.has_values()) co_return false;
  const Space& lower = job_.problem().shape(kLower).space;
  Vector hint = to_vector(member_.xl());
  for (const Index v : lower.movable(false)) {
    const double step = kAside * job_.random.normal() * lower.length(v, hint[v]);
    hint[v] =
        lower.snap(v, hint[v] + (hint[v] + step == lower.snap(v, hint[v] + step) ? step : -step));
  }
  const Query query{member_.xu(), hint, member_.weights(), {}};
  const Responses other = co_await game_.responder.respond(job_, query, random_);
  if (!other[0].is_optimal) co_return false;
  co_return lower.distance(other[0].xl, member_.xl()) > kElsewhere;
}

Task<> respond_plainly(Child& child) {
  co_await child.respond_if_promising();
  co_await child.repair_if_needed();
}

Task<> respond_and_descend(Child& child) {
  co_await child.respond();
  co_await child.descend();
}

}  // namespace blemo
