// One of the leader's variables, at any scale.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

void mutate_leader(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kAnotherChance = 0.2;
  constexpr double kFollowerChance = 0.15;
  proposal.start_from(parents.any(random));
  do {
    parents.nudge(proposal.child, kUpper, any_reach(random), random);
  } while (random.chance(kAnotherChance));
  if (random.chance(kFollowerChance))
    parents.nudge(proposal.child, kLower, any_reach(random), random);
}

}  // namespace

constexpr Move kMutateLeader{
    .name = "mutate_leader",
    .share = [](const Situation& /*situation*/) { return 1.0; },
    .propose = mutate_leader,
};

}  // namespace blemo::moves
