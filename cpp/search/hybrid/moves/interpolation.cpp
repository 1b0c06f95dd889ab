// Between, or just beyond, two neighbours on the front.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {

void interpolate(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kMostCompared = 60;
  constexpr double kEndChance = 0.05;
  constexpr double kBetweenChance = 0.75;
  constexpr double kLooseness = 4;
  const SolutionArchive& archive = parents.archive;
  if (!archive.is_front()) return differential_step(parents, proposal, random);
  // The widest gaps may be real ones that nothing can fill.
  auto [position, other] = parents.wide_gap(random.log_uniform(2, kMostCompared), random);
  if (random.chance(kEndChance)) position = random.chance(0.5) ? 0 : archive.size() - 1;
  proposal.child.become(archive[position]);
  if (position != 0 && position + 1 != archive.size() && random.chance(kBetweenChance)) {
    parents.add_difference(proposal.child, random.uniform(0.3, 0.7), archive[other],
                           archive[position]);
  } else {
    const ConstSolution behind = archive[parents.neighbour(position, kLooseness, random)];
    parents.add_difference(proposal.child, random.log_uniform(0.1, 2), archive[position], behind);
  }
}

Move interpolation(const Situation& situation) {
  return {
      .name = "interpolation", .share = situation.has_front() ? 2.0 : 0.0, .propose = interpolate};
}

}  // namespace blemo::moves
