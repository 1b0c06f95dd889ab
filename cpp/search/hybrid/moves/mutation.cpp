// Gaussian mutation of one variable, at any scale: the leader's, or the follower's start or
// weights.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {

namespace {

void mutate_leader(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kAnotherChance = 0.2;
  constexpr double kFollowerChance = 0.15;
  proposal.start_from(parents.any(random));
  do {
    parents.nudge(proposal.child, kUpper, any_step_size(random), random);
  } while (random.chance(kAnotherChance));
  if (random.chance(kFollowerChance))
    parents.nudge(proposal.child, kLower, any_step_size(random), random);
}

}  // namespace

void mutate_follower(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kWeightsChance = 0.7;
  proposal.child.become(parents.any(random));
  if (proposal.by_weights && (!parents.xl_is_a_gene || random.chance(kWeightsChance))) {
    const double step_size = random.log_uniform(1e-3, 0.7);
    for (double& weight : proposal.child.weights()) weight += step_size * random.normal();
  } else {
    parents.nudge(proposal.child, kLower, any_step_size(random), random);
  }
}

Move leader_mutation(const Situation& /*situation*/) {
  return {.name = "leader_mutation", .share = 1, .propose = mutate_leader, .is_plain = true};
}

Move follower_mutation(const Situation& situation) {
  const bool applies = situation.responder.follows_hints() || situation.has_trade_offs();
  return {.name = "follower_mutation",
          .share = applies ? 1.0 : 0.0,
          .propose = mutate_follower,
          .is_about_xl = true};
}

}  // namespace blemo::moves
