// A long jump in a few variables, then a descent (Wales and Doye, 1997).
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {

void long_jump(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kShortest = 0.02;
  constexpr double kLongest = 0.6;
  constexpr double kAnotherChance = 0.4;
  proposal.start_from(parents.any(random));
  do {
    parents.nudge(proposal.child, kUpper, random.log_uniform(kShortest, kLongest), random);
  } while (random.chance(kAnotherChance));
}

Move basin_hopping(const Situation& situation) {
  const double share = situation.has_front() ? 1 : 3;
  return {
      .name = "basin_hopping",
      .share = situation.can_descend() ? share : 0,
      .propose = long_jump,
      .develop = [](Child& child) -> Task<> {
        co_await child.respond();
        co_await child.descend();
      },
      .purpose = Purpose::kDescent,
      .usual_responses = responses_per_descent(situation.leader()),
  };
}

}  // namespace blemo::moves
