#include "solvers/hybrid/child.hpp"

namespace blemo {

Task<> Child::play(bool afresh) {
  const Game::Turn turn{member_, afresh ? Random(job_.random.bits()) : random_};
  const Preference preference{brief_.by_weights, afresh};
  Matrix outputs;
  co_await game_.play(job_, std::vector(1, turn), preference, outputs, &ties_);
}

// A follower with one objective has no trade-off for its start to pick, only ties.
LeaderPlan Child::plan(LeaderPlan::Aim aim, bool steers) const {
  const bool start_picks_trade_off = !brief_.by_weights && has_trade_offs();
  const bool steer_xl = game_.responder.traits.follows_hints && (steers || start_picks_trade_off);
  return {aim, brief_.by_weights, steer_xl, brief_.spans};
}

Task<> Child::repair(bool insists) {
  using Tuning = tuning::Breeding;
  if (!has_values()) co_return;
  // No random move meets an equality by luck, nor inequalities that leave as little room.
  const bool is_needed = job_.problem().shape(kUpper).equalities > 0 ||
                         (brief_.is_stuck && job_.random.chance(Tuning::kRepairChance));
  if (member_.is_feasible() || !(is_needed || insists)) co_return;
  const bool steers =
      job_.random.chance(is_needed ? Tuning::kSteerNeededRepair : Tuning::kSteerChosenRepair);
  co_await descend_as_leader(job_, game_, member_, plan(LeaderPlan::kRepair, steers));
}

Task<> Child::descend(bool steers) {
  if (!has_values()) co_return;
  job_.spend_at_most(kLower, tuning::Breeding::kDescentOverrun * brief_.usual_cost[kLower]);
  co_await descend_as_leader(job_, game_, member_, plan(LeaderPlan::kImprove, steers));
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
