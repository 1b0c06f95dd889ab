// Anywhere, then descent. Only the last look before convergence uses it.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

constexpr Move kFreshDescent{
    .name = "fresh_descent",
    .share = [](const Situation& /*situation*/) { return 0.0; },
    .propose =
        [](const Parents& parents, Proposal proposal, Random& random) {
          parents.sample_anywhere(proposal.child, random, proposal.errand.serial);
        },
    .develop = [](Child& child) -> Task<> {
      co_await child.respond_afresh();
      co_await child.descend(child.has_trade_offs());
    },
    .purpose = Purpose::kDescent,
};

}  // namespace blemo::moves
