// One of the leader's variables, or the follower's weights, to anywhere, then back onto the
// leader's constraints. That finds pieces of a front that no step from the known ones would reach.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

void leap(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kHopChance = 0.3;
  constexpr double kWeightsChance = 0.4;
  if (random.chance(kHopChance)) return kHop.propose(parents, proposal, random);
  if (proposal.by_weights && random.chance(kWeightsChance)) {
    proposal.child.become(parents.any(random));
    return parents.draw_weights(proposal.child, random);
  }
  proposal.start_from(parents.any(random));
  const std::size_t v = parents.any_variable(kUpper, random);
  proposal.child.xu()[v] = parents.upper.sample(random)[v];
}

}  // namespace

constexpr Move kLeap{
    .name = "leap",
    .share = [](const Situation& situation) { return situation.has_front() ? 2.0 : 0.0; },
    .propose = leap,
    .develop = [](Child& child) -> Task<> {
      co_await child.respond();
      co_await child.repair();
    },
};

}  // namespace blemo::moves
