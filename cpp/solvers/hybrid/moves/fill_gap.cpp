// Between, or just beyond, two neighbours on the front.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

// By a tournament of varying size: the widest gaps may be real ones that nothing can fill.
std::pair<std::size_t, std::size_t> choose_gap(const Parents& parents, Random& random) {
  constexpr double kMostEntrantsOnCurve = 60;
  constexpr double kMostEntrantsOnSurface = 6;  // Where finding a neighbour takes a search.
  const double most = parents.spans.size() == 2 ? kMostEntrantsOnCurve : kMostEntrantsOnSurface;
  std::pair<std::size_t, std::size_t> gap;
  for (int entrants = static_cast<int>(random.log_uniform(2, most)); entrants > 0; --entrants) {
    const std::size_t a = random.below(parents.archive.size());
    const std::size_t b = parents.neighbour(a, 1, random);
    if (parents.separation(a, b) >= parents.separation(gap.first, gap.second)) gap = {a, b};
  }
  return gap;
}

void fill_gap(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kEndChance = 0.05;
  constexpr double kBetweenChance = 0.75;
  constexpr double kLooseness = 4;
  const MemberArchive& archive = parents.archive;
  if (!archive.is_front()) return kDifference.propose(parents, proposal, random);
  auto [position, other] = choose_gap(parents, random);
  if (random.chance(kEndChance)) position = random.chance(0.5) ? 0 : archive.size() - 1;
  proposal.child.become(archive[position]);
  if (position != 0 && position + 1 != archive.size() && random.chance(kBetweenChance)) {
    parents.add_difference(proposal.child, random.uniform(0.3, 0.7), archive[other],
                           archive[position]);
  } else {
    const ConstMember behind = archive[parents.neighbour(position, kLooseness, random)];
    parents.add_difference(proposal.child, random.log_uniform(0.1, 2), archive[position], behind);
  }
}

}  // namespace

constexpr Move kFillGap{
    .name = "fill_gap",
    .share = [](const Situation& situation) { return situation.has_front() ? 2.0 : 0.0; },
    .propose = fill_gap,
};

}  // namespace blemo::moves
