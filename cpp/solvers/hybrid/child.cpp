#include "solvers/hybrid/child.hpp"

#include "solvers/hybrid/holding.hpp"
#include "solvers/hybrid/pivoting.hpp"

namespace blemo {

Task<> Child::play(Preference preference) {
  const Game::Turn turn{member_, preference.afresh ? Random(job_.random.bits()) : random_};
  preference.by_weights = brief_.by_weights;
  Matrix outputs;
  co_await game_.play(job_, std::vector(1, turn), preference, outputs, &ties_);
}

// A follower with one objective has no trade-off for its start to pick, only ties.
LeaderPlan Child::plan(LeaderPlan::Aim aim, bool steers) const {
  const bool start_picks_trade_off = !brief_.by_weights && has_trade_offs();
  const bool steer_xl = game_.responder.traits.follows_hints && (steers || start_picks_trade_off);
  const ConstMember best = brief_.population[0];
  return {aim, brief_.by_weights, steer_xl, brief_.spans,
          best.is_feasible() ? best.upper_objectives()[0] : kInfinity};
}

Task<> Child::repair(bool insists) {
  using Tuning = tuning::Breeding;
  if (!member_.has_values()) co_return;
  // No random move meets an equality by luck, nor inequalities that leave as little room.
  const bool is_needed = job_.problem().shape(kUpper).equalities > 0 ||
                         (brief_.is_stuck && job_.random.chance(Tuning::kRepairChance));
  if (member_.is_feasible() || !(is_needed || insists)) co_return;
  const bool steers =
      job_.random.chance(is_needed ? Tuning::kSteerNeededRepair : Tuning::kSteerChosenRepair);
  co_await descend_as_leader(job_, game_, member_, plan(LeaderPlan::kRepair, steers));
}

Task<> Child::descend(bool steers) {
  if (!member_.has_values()) co_return;
  using Tuning = tuning::Breeding;
  const double overrun = brief_.spans.size() > 1 ? Tuning::kDescentOverrun : Tuning::kLongOverrun;
  job_.spend_at_most(kLower, overrun * brief_.usual_cost[kLower]);
  co_await descend_as_leader(job_, game_, member_, plan(LeaderPlan::kImprove, steers));
}

Task<> Child::hold(Levels moving) {
  if (!member_.has_values()) co_return;
  job_.spend_at_most(kLower, tuning::Breeding::kLongOverrun * brief_.usual_cost[kLower]);
  HoldPlan plan{moving.xu, moving.xl, brief_.spans, {}};
  for (const Members* kind : brief_.other_basins) {
    for (std::size_t i = 0; i < kind->size(); ++i)
      plan.other_basins.push_back(to_vector((*kind)[i].xl()));
  }
  co_await move_to_tie(job_, game_, member_, std::move(plan));
}

Task<> Child::pivot() {
  const ConstMember standard = brief_.population[brief_.population.size() / 4];
  if (member_.has_values()) co_await pivot_as_leader(job_, game_, member_, brief_.spans, standard);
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
  co_await child.respond();
  co_await child.repair_if_needed();
}

Task<> respond_and_descend(Child& child) {
  co_await child.respond();
  co_await child.descend();
}

}  // namespace blemo
