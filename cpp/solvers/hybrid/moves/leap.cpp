// A long jump in a few variables, then back onto the leader's constraints. Only the last look
// before convergence uses it.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

constexpr Move kLeap{
    .name = "leap",
    .share = [](const Situation& /*situation*/) { return 0.0; },
    .propose = [](const Parents& parents, Proposal proposal,
                  Random& random) { kHop.propose(parents, proposal, random); },
    .develop = [](Child& child) -> Task<> {
      co_await child.respond();
      co_await child.repair();
    },
};

}  // namespace blemo::moves
