// The leader's local descent, also choosing among the follower's ties.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

constexpr Move kDescendTies{
    .name = "descend_ties",
    .share =
        [](const Situation& situation) { return situation.responder.follows_hints ? 1.0 : 0.0; },
    .propose = [](const Parents& parents, Proposal proposal,
                  Random& random) { kDescend.propose(parents, proposal, random); },
    .develop = [](Child& child) -> Task<> {
      co_await child.stay();
      co_await child.descend(true);
    },
    .purpose = Purpose::kDescent,
    .is_about_xl = true,
    .needs_ties = true,
    .stays = true,
};

}  // namespace blemo::moves
