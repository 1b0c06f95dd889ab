// Each of the leader's variables from one of two parents (Syswerda, 1989), which keeps all that
// they agree on.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

void recombine(const Parents& parents, Proposal proposal, Random& random) {
  proposal.start_from(parents.any(random));
  const ConstSolution other = parents.by_tournament(random);
  for (std::size_t v = 0; v < other.xu().size(); ++v) {
    if (random.chance(0.5)) proposal.child.xu()[v] = other.xu()[v];
  }
}

}  // namespace

Move uniform_crossover(const Situation& situation) {
  return {.name = "uniform_crossover",
          .share = situation.leaders_integers() > 1 ? 4.0 : 0.0,
          .propose = recombine};
}

}  // namespace blemo::moves
