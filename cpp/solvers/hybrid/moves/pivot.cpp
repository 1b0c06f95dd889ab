// A move to a neighbouring basis of a linear follower, and then to the leader's best for it.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

constexpr Move kPivot{
    .name = "pivot",
    .share =
        [](const Situation& situation) {
          return situation.responder.knows_regions && situation.has_continuous_leader() ? 8.0 : 0.0;
        },
    .propose = [](const Parents& parents, Proposal proposal,
                  Random& random) { kHold.propose(parents, proposal, random); },
    .develop = [](Child& child) -> Task<> {
      co_await child.respond_leaving_ties();
      co_await child.pivot();
    },
    .purpose = Purpose::kDescent,
    .usual_responses = [](const LevelShape& /*leader*/) { return 3.0; },
};

}  // namespace blemo::moves
