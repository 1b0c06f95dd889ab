#include "search/hybrid/child.hpp"

#include "runtime/switch.hpp"
#include "search/hybrid/descent/cutting.hpp"

namespace blemo {
namespace {

struct ChildTuning {
  // While nothing is feasible, this share of children is repaired.
  static constexpr double kRepairChance = 0.15;
  // The chance that a repair also moves the follower's start: if it is needed, and if it is a move.
  static constexpr double kSteerNeededRepair = 0.5;
  static constexpr double kSteerChosenRepair = 0.2;
  // An infeasible child is repaired if it lies in a gap this wide, and at times in a narrower one.
  static constexpr double kRepairedGap = 0.3;
  // A repair that a front could do without may cost as much as so many responses from afar.
  static constexpr double kResponsesToRepair = 10;
  static constexpr double kMostShareOfDescent = 0.7;  // Of what is left of a cap.
};

}  // namespace

Task<> Child::respond(Preference preference) {
  const Oracle::Request request{solution, preference.afresh ? Random(job.random.bits()) : random,
                                &warm_start_};
  preference.by_weights = brief.by_weights;
  Matrix outputs;
  co_await scene.oracle.respond(job, Pooled(1, request), preference, outputs, &report.ties);
  outputs_.resize(outputs.rows());
  outputs.read_column(0, outputs_);
  report.is_plain = solution.is_response();
}

Task<> Child::stay() {
  if (brief.by_weights || !solution.has_values()) {
    co_await respond({});
  } else if (scene.leader().outputs() == spans.size()) {
    outputs_ = to_vector(solution.upper_objectives());
  } else {
    Matrix outputs;
    co_await scene.oracle.evaluate_leader(job, Pooled(1, solution), outputs);
    outputs_.resize(outputs.rows());
    outputs.read_column(0, outputs_);
  }
}

// A follower with one objective has no trade-off for its start to pick, only ties.
DescentPlan Child::plan(bool steers) const {
  const bool start_picks_trade_off = !brief.by_weights && scene.has_trade_offs();
  const bool steers_xl =
      scene.responder.follows_hints() &&
      ((steers && scene.oracle.follower().may_have_ties()) || start_picks_trade_off);
  const ConstSolution best = scene.population[0];
  return {brief.by_weights, steers_xl, spans,
          best.is_feasible() ? std::optional(best) : std::nullopt};
}

Task<bool> Child::follow(DescentPlan plan) {
  report.is_plain = false;
  return descend_as_leader(job, scene.oracle, solution, std::move(plan), outputs_, warm_start_);
}

void Child::limit_overrun(double overrun, double share) {
  job.spend_at_most(kLower, overrun * brief.usual_cost[kLower]);
  for (const Resource resource : kResources) {
    const auto left = static_cast<double>(setting_.left[resource]);
    const double usual = std::min(kShortOverrun * brief.usual_cost[resource],
                                  ChildTuning::kMostShareOfDescent * left);
    job.spend_at_most(resource, std::max(share * left, usual));
  }
}

// A piece of the front that lies on a curved constraint is never hit from either side of it.
bool Child::is_worth_repairing() const {
  const SolutionArchive& archive = scene.archive;
  if (spans.size() != 2 || !archive.is_front() || !is_on<"repair_in_gaps">()) return false;
  if (archive.covers(solution.upper_objectives())) return false;
  const std::size_t next = archive.count_not_above(solution.upper_objectives()[0]);
  return next > 0 && next < archive.size() &&
         job.random.chance(archive.worth_of_gap(next - 1, next, spans) /
                           square(ChildTuning::kRepairedGap));
}

Task<> Child::repair(bool insists) {
  using Tuning = ChildTuning;
  if (!solution.has_values()) co_return;
  // No random move meets an equality by luck, nor inequalities that leave as little room.
  const bool is_needed = scene.leader().equalities > 0 ||
                         (setting_.is_stuck && job.random.chance(Tuning::kRepairChance));
  if (solution.is_feasible() || !(is_needed || insists || is_worth_repairing())) co_return;
  if (!is_needed && scene.archive.is_front())
    job.spend_at_most(kLower, static_cast<double>(job.spent()[kLower]) +
                                  Tuning::kResponsesToRepair * scene.responder.costs.response);
  DescentPlan repair =
      plan(job.random.chance(is_needed ? Tuning::kSteerNeededRepair : Tuning::kSteerChosenRepair));
  repair.aim_at_feasibility();
  co_await follow(repair);
}

Task<> Child::descend(bool steers) {
  if (!solution.has_values()) co_return;
  limit_overrun(scene.has_front() ? kShortOverrun : kLongOverrun);
  co_await follow(plan(steers));
}

Task<> Child::cut(bool moves_xl, std::optional<Goal> goal) {
  if (!solution.has_values()) co_return;
  report.is_plain = false;
  limit_overrun(kLongOverrun);
  co_await cut_towards_tie(job, scene.oracle, scene.certifier, solution, spans, moves_xl,
                           std::move(goal));
}

Task<> respond_plainly(Child& child) {
  co_await child.respond();
  co_await child.repair_if_needed();
}

}  // namespace blemo
