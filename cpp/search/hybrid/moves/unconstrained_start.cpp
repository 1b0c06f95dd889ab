// A descent that ignores the leader's constraints, and then one that does not. The best point may
// lie in another piece of the feasible set.
#include "local/multistart/relaxed.hpp"
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

// Returns whether it ended elsewhere.
Task<bool> leave_constraints(Walk& walk) {
  constexpr SqpLimits kBrief{
      .iterations = 3, .axis_rounds = 2, .hessian_variables = 3, .tolerance = 30};
  const std::optional<Point> beyond =
      co_await start_beyond_constraints(walk.problem, walk.goal, walk.point, kBrief);
  if (beyond) walk.point = *beyond;
  co_return beyond.has_value();
}

Task<> descend_from_outside(Child& child) {
  co_await child.stay();
  if (!child.solution.has_values()) co_return;
  child.limit_overrun(Child::kLongOverrun);
  DescentPlan plan = child.plan(false);
  plan.ends_at_best = false;
  plan.most_searched_axes = kAxesOfAJump;
  plan.before = leave_constraints;
  co_await child.follow(std::move(plan));
}

void end_opening(Agenda& agenda) {
  if (agenda.stage != Agenda::kOpening || !agenda.orders.empty()) return;
  const std::size_t arm = agenda.arm_of("unconstrained_start", 1);
  if (agenda.portfolio.offers(arm)) agenda.orders.push_back({arm});
  agenda.ends_opening = true;
}

}  // namespace

Move unconstrained_start(const Situation& situation) {
  const bool applies = situation.leader().inequalities > 0 && !situation.has_front() &&
                       !situation.responder.knows_regions && situation.has_continuous_leader();
  return {
      .name = "unconstrained_start",
      .share = applies ? 0.3 : 0.0,
      .propose = [](const Parents& parents, Proposal proposal,
                    Random& /*random*/) { proposal.child.become(parents.population[0]); },
      .develop = descend_from_outside,
      .purpose = Purpose::kDescent,
      .usual_responses = responses_per_descent(situation.leader()),
      .stays = true,
      .plan = end_opening,
  };
}

}  // namespace blemo::moves
