// With many objectives, hardly any point dominates another, however far from the front it is. So
// members of the archive descend on an achievement function (Wierzbicki, 1980): a few in each
// generation, and all of them before the run ends.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

constexpr double kPerGeneration = 3;

Task<> project(Child& child) {
  // A member may be at its best in one objective and far off in the others.
  constexpr double kWeightOfAll = 0.02;
  co_await child.stay();
  if (!child.solution.has_values()) co_return;
  child.limit_overrun(Child::kLongOverrun);
  DescentPlan plan = child.plan(false);
  plan.goal = {Vector(child.spans.size(), kWeightOfAll),
               to_vector(child.solution.upper_objectives())};
  co_await child.follow(std::move(plan));
}

void plan_projections(Agenda& agenda) {
  const std::size_t size = agenda.scene.archive.size();
  const bool is_last = agenda.stage == Agenda::kLastLook;
  if (size == 0 || agenda.stage == Agenda::kOpening) return;
  const std::size_t arm = agenda.arm_of("projection");
  const double wanted = is_last ? static_cast<double>(size) : kPerGeneration;
  const double count = std::min(wanted, agenda.affordable(arm) / (is_last ? 1 : 20));
  for (std::size_t i = 0; static_cast<double>(i + 1) <= count; ++i)
    agenda.orders.push_back({arm, Order::kFilling, {.from = is_last ? i : size}});
  agenda.corrects_front = count >= 1;
}

}  // namespace

Move projection(const Situation& situation) {
  const bool applies = situation.leader().objectives >= kManyObjectives && situation.can_descend();
  return {.name = "projection",
          .propose =
              [](const Parents& parents, Proposal proposal, Random& random) {
                const std::size_t size = parents.archive.size();
                const std::size_t from = proposal.assignment.from;
                proposal.child.become(
                    size == 0 ? parents.any(random)
                              : parents.archive[from < size ? from : random.below(size)]);
              },
          .develop = project,
          .purpose = Purpose::kDescent,
          .usual_responses = responses_per_descent(situation.leader()),
          .stays = true,
          .plan = applies ? plan_projections : nullptr};
}

}  // namespace blemo::moves
