// A short move, then back onto the leader's constraints, along which a front often lies.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

constexpr Move kRepair{
    .name = "repair",
    .share =
        [](const Situation& situation) { return situation.leader.inequalities > 0 ? 1.0 : 0.0; },
    .propose =
        [](const Parents& parents, Proposal proposal, Random& random) {
          constexpr std::array kFirst = {&kFillGap, &kFillGap, &kNearDifference, &kMutateLeader,
                                         &kMutateFollower};
          kFirst[random.below(kFirst.size())]->propose(parents, proposal, random);
        },
    .develop = [](Child& child) -> Task<> {
      co_await child.respond();
      co_await child.repair();
    },
    .purpose = Purpose::kDescent,
};

}  // namespace blemo::moves
