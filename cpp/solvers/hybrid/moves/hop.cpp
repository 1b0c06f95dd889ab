// A long jump in a few variables, then descent.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

void hop(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kShortest = 0.02;
  constexpr double kLongest = 0.6;
  constexpr double kAnotherChance = 0.4;
  proposal.start_from(parents.any(random));
  do {
    parents.nudge(proposal.child, kUpper, random.log_uniform(kShortest, kLongest), random);
  } while (random.chance(kAnotherChance));
}

}  // namespace

constexpr Move kHop{
    .name = "hop",
    .share =
        [](const Situation& situation) {
          if (!situation.can_descend()) return 0.0;
          return situation.has_front() ? 1.0 : 3.0;
        },
    .propose = hop,
    .develop = respond_and_descend,
    .purpose = Purpose::kDescent,
};

}  // namespace blemo::moves
