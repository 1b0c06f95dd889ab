// Anywhere.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

constexpr Move kRestart{
    .name = "restart",
    .share = [](const Situation& /*situation*/) { return 0.3; },
    .propose =
        [](const Parents& parents, Proposal proposal, Random& random) {
          parents.sample_anywhere(proposal.child, random, proposal.errand.serial);
        },
    .develop = [](Child& child) -> Task<> {
      co_await child.respond_afresh();
      co_await child.repair_if_needed();
    },
};

}  // namespace blemo::moves
