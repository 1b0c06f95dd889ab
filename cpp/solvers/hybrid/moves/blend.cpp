// A normal sample with the covariance of the leading members, which follows a ridge or an edge.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

void blend(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kFurthestTowardsBest = 1.2;  // From the centre.
  constexpr double kWidestSpread = 2;           // Above 1, since selection narrows it.
  const Members& population = parents.population;
  const std::size_t leading = 1 + population.size() / 3 + random.below(1 + population.size() / 6);
  const double share = 1 / static_cast<double>(leading);
  const ConstMember best = population[0];
  Vector row = to_vector(best.row());
  const Member centre(best.layout(), row);
  for (std::size_t i = 1; i < leading; ++i)
    parents.add_difference(centre, share, population[i], best);
  proposal.child.become(centre);
  parents.add_difference(proposal.child, random.uniform(0, kFurthestTowardsBest), best, centre);
  const double spread = random.log_uniform(1, kWidestSpread) * std::sqrt(share);
  for (std::size_t i = 0; i < leading; ++i) {
    parents.add_difference(proposal.child, spread * random.normal(), population[i], centre);
  }
}

}  // namespace

constexpr Move kBlend{
    .name = "blend",
    .share = [](const Situation& situation) { return situation.has_front() ? 0.0 : 3.0; },
    .propose = blend,
};

}  // namespace blemo::moves
