// A descent that ignores the leader's constraints, and then one that does not. The best point may
// lie in another piece of the feasible set.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

constexpr Move kTrespass{
    .name = "trespass",
    .share =
        [](const Situation& situation) {
          const bool suits = situation.leader.inequalities > 0 &&
                             !(situation.has_front() || situation.responder.knows_regions) &&
                             situation.has_continuous_leader();
          return suits ? 0.3 : 0.0;
        },
    .propose = [](const Parents& parents, Proposal proposal,
                  Random& /*random*/) { proposal.child.become(parents.population[0]); },
    .develop = [](Child& child) -> Task<> {
      co_await child.stay();
      co_await child.trespass();
    },
    .purpose = Purpose::kDescent,
    .stays = true,
};

}  // namespace blemo::moves
