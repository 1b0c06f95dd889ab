// The leader's local descent.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

constexpr Move kDescend{
    .name = "descend",
    .share = [](const Situation& situation) { return situation.can_descend() ? 1.0 : 0.0; },
    .propose = [](const Parents& parents, Proposal proposal,
                  Random& random) { proposal.child.become(parents.any(random)); },
    .develop = [](Child& child) -> Task<> {
      co_await child.stay();
      co_await child.descend();
    },
    .purpose = Purpose::kDescent,
    .stays = true,
};

}  // namespace blemo::moves
