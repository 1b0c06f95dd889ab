// One of the leader's integers goes up and another down, as when a subset trades a member.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

void swap_integers(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kAnotherChance = 0.2;
  const Space& space = parents.upper;
  proposal.start_from(parents.any(random));
  const Span xu = proposal.child.xu();
  std::vector<Index> unmoved = space.movable(true);
  do {
    for (const double step : {1.0, -1.0}) {
      std::vector<Index> able;
      std::ranges::copy_if(unmoved, std::back_inserter(able), [&](Index v) {
        return space.unordered[v] || space.snap(v, xu[v] + step) != xu[v];
      });
      if (able.empty()) continue;
      const Index chosen = able[random.below(able.size())];
      xu[chosen] = space.unordered[chosen] ? space.other_value(chosen, xu[chosen], random)
                                           : xu[chosen] + step;
      std::erase(unmoved, chosen);
    }
  } while (random.chance(kAnotherChance));
}

}  // namespace

Move swap(const Situation& situation) {
  return {.name = "swap",
          .share = situation.leaders_integers() > 1 ? 4.0 : 0.0,
          .propose = swap_integers};
}

}  // namespace blemo::moves
