// One of the follower's variables, or its weights, at any scale.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

void mutate_follower(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kWeightsChance = 0.7;
  proposal.child.become(parents.any(random));
  if (proposal.by_weights && (!parents.xl_is_a_gene || random.chance(kWeightsChance))) {
    const double reach = random.log_uniform(1e-3, 0.7);
    for (double& weight : proposal.child.weights()) weight += reach * random.normal();
  } else {
    parents.nudge(proposal.child, kLower, any_reach(random), random);
  }
}

}  // namespace

constexpr Move kMutateFollower{
    .name = "mutate_follower",
    .share =
        [](const Situation& situation) {
          return situation.responder.follows_hints || situation.has_trade_offs ? 1.0 : 0.0;
        },
    .propose = mutate_follower,
    .is_about_xl = true,
};

}  // namespace blemo::moves
