// A draw from the leader's evolution strategy, whose steps are correlated.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

constexpr Move kAdapt{
    .name = "adapt",
    .share =
        [](const Situation& situation) {
          return LeaderStrategy::suits(situation.leader) ? 5.0 : 0.0;
        },
    .propose =
        [](const Parents& parents, Proposal proposal, Random& random) {
          proposal.start_from(parents.population[0]);
          if (parents.strategy != nullptr && parents.strategy->has_begun())
            parents.strategy->draw(proposal.child.xu(), random);
        },
    // The strategy learns from the order of all its draws.
    .develop = [](Child& child) -> Task<> {
      co_await child.respond();
      co_await child.repair_if_needed();
    },
    .kept_share = LeaderStrategy::kept_share,
};

}  // namespace blemo::moves
