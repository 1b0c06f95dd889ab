// A normal sample with the covariance of the leading members, which follows a ridge or an edge. It
// is an estimation of distribution, like EMNA (Larranaga and Lozano, 2002).
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {

namespace {

void draw_like_leaders(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kFurthestTowardsBest = 1.2;  // From the centre.
  constexpr double kWidestSpread = 2;           // Above 1, since selection narrows it.
  const Solutions& population = parents.population;
  const std::size_t leading = 1 + population.size() / 3 + random.below(1 + population.size() / 6);
  const double share = 1 / static_cast<double>(leading);
  const ConstSolution best = population[0];
  Vector row = to_vector(best.row());
  const Solution centre(best.layout(), row);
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

Move normal_sample(const Situation& situation) {
  return {.name = "normal_sample",
          .share = situation.has_front() ? 0.0 : 3.0,
          .propose = draw_like_leaders};
}

}  // namespace blemo::moves
