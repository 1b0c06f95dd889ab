// A short move, then back onto the leader's constraints, along which a front often lies.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {

Move repair(const Situation& situation) {
  return {
      .name = "repair",
      .share = situation.leader().inequalities > 0 ? 1.0 : 0.0,
      .propose =
          [](const Parents& parents, Proposal proposal, Random& random) {
            constexpr std::array kFirst = {interpolate, interpolate, mutate_leader,
                                           mutate_follower};
            kFirst[random.below(kFirst.size())](parents, proposal, random);
          },
      .develop = respond_and_repair,
      .purpose = Purpose::kDescent,
      .usual_responses = responses_per_descent(situation.leader()),
  };
}

}  // namespace blemo::moves
