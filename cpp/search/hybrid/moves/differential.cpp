// Differential evolution (Storn and Price, 1997).

#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

// Moving a few variables alone keeps what the others have achieved.
void take_back_most(Solution child, ConstSolution base, Random& random) {
  constexpr double kTakenBack = 0.8;
  const std::size_t moved = random.below(child.xu().size());
  for (std::size_t j = 0; j < child.xu().size(); ++j) {
    if (j != moved && random.chance(kTakenBack)) child.xu()[j] = base.xu()[j];
  }
  assign(child.xl(), base.xl());
}

}  // namespace

void differential_step(const Parents& parents, Proposal proposal, Random& random) {
  // A factor of exactly one carries a repeating pattern of optima on to its next member.
  constexpr double kUnitFactorChance = 0.15;
  constexpr double kTowardsBestChance = 0.5;
  constexpr std::size_t kBestOneIn = 6;
  constexpr double kAllVariablesChance = 0.6;
  const Solutions& population = parents.population;
  const std::size_t size = population.size();
  const ConstSolution base = parents.by_tournament(random);
  proposal.child.become(base);
  const double factor = random.chance(kUnitFactorChance) ? 1 : random.uniform(0.3, 0.9);
  if (random.chance(kTowardsBestChance)) {
    parents.add_difference(proposal.child, factor, population[random.below(1 + size / kBestOneIn)],
                           base);
  }
  const std::size_t to = random.below(size);
  const std::size_t from = (to + 1 + random.below(std::max<std::size_t>(size - 1, 1))) % size;
  parents.add_difference(proposal.child, factor, population[to], population[from]);
  if (parents.upper.size() > 1 && !random.chance(kAllVariablesChance)) {
    take_back_most(proposal.child, base, random);
    if (proposal.origin != nullptr) proposal.origin->emplace(base);
  }
}

Move differential(const Situation& /*situation*/) {
  return {.name = "differential", .share = 2, .propose = differential_step};
}

}  // namespace blemo::moves
