// The leader picks the answer too, and looks for an xu at which the follower would accept it.
#include "solvers/hybrid/holding.hpp"
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

constexpr Move kWish{
    .name = "wish",
    .share = [](const Situation& situation) { return situation.can_free_xl ? 0.5 : 0.0; },
    .propose = [](const Parents& parents, Proposal proposal,
                  Random& random) { kHold.propose(parents, proposal, random); },
    .develop = [](Child& child) -> Task<> {
      co_await child.respond();
      co_await child.hold({.xu = true, .xl = true});
    },
    .purpose = Purpose::kDescent,
    .usual_responses = responses_per_hold,
    .needs_ties = true,
};

}  // namespace blemo::moves
