// Between, or just beyond, two neighbours on the front. It fills surfaces, as continuation does
// curves.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {

namespace {

void interpolate(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kMostCompared = 60;
  constexpr double kBetweenChance = 0.75;
  constexpr double kLooseness = 4;
  const SolutionArchive& archive = parents.archive;
  if (!archive.is_front()) return differential_step(parents, proposal, random);
  // The widest gaps may be real ones that nothing can fill.
  const auto [position, other] = parents.wide_gap(random.log_uniform(2, kMostCompared), random);
  proposal.child.become(archive[position]);
  if (random.chance(kBetweenChance)) {
    parents.add_difference(proposal.child, random.uniform(0.3, 0.7), archive[other],
                           archive[position]);
  } else {
    const ConstSolution behind = archive[parents.neighbour(position, kLooseness, random)];
    parents.add_difference(proposal.child, random.log_uniform(0.1, 2), archive[position], behind);
  }
}

}  // namespace

Move interpolation(const Situation& situation) {
  return {.name = "interpolation",
          .share = situation.leader().objectives > 2 ? 2.0 : 0.0,
          .propose = interpolate};
}

}  // namespace blemo::moves
