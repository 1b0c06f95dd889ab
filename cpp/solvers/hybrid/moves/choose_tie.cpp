// A step of the leader's, and then its best among the answers that are as good for the follower.
#include "solvers/hybrid/holding.hpp"
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

constexpr Move kChooseTie{
    .name = "choose_tie",
    .share =
        [](const Situation& situation) {
          return situation.responder.searches_bounds && situation.can_free_xl ? 1.0 : 0.0;
        },
    .propose =
        [](const Parents& parents, Proposal proposal, Random& random) {
          constexpr std::array kFirst = {&kDescend, &kDifference, &kBlend, &kMutateLeader};
          kFirst[random.below(kFirst.size())]->propose(parents, proposal, random);
        },
    .develop = [](Child& child) -> Task<> {
      co_await child.respond();
      const bool has_ties = co_await child.shows_ties();
      if (has_ties) co_await child.hold({.xl = true});
    },
    .purpose = Purpose::kDescent,
    .usual_responses = responses_per_hold,
    .is_about_xl = true,
    .needs_ties = true,
};

}  // namespace blemo::moves
