// A descent from an objective's best member, to its end. Polishing says when.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

constexpr Move kPolish{
    .name = "polish",
    .share = [](const Situation& /*situation*/) { return 0.0; },
    .propose =
        [](const Parents& parents, Proposal proposal, Random& /*random*/) {
          proposal.child.become(parents.archive.empty() ? parents.population[0]
                                                        : parents.archive[proposal.errand.from]);
        },
    .develop = [](Child& child) -> Task<> {
      co_await child.stay();
      co_await child.polish();
    },
    .purpose = Purpose::kDescent,
    .is_about_xl = true,
    .stays = true,
};

}  // namespace blemo::moves
