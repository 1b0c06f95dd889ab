#include "follower/sensitivity/critical_region.hpp"

#include "follower/slice.hpp"

namespace blemo {
namespace {

// Secants are exact for a leader that is linear at any length, and tell of others when short.
constexpr double kShortestSecant = 1e-3;
constexpr double kLongestSecant = 0.5;
// Each of the follower's variables that moves with xu costs the leader an evaluation.
constexpr std::size_t kMostFollowing = 500;

// Of xu; and of xl, if the follower's limits move with xu, those that no bound holds.
Indices entries_that_move(const Evaluator& problem, ConstRow row) {
  Indices entries = problem.shape(kUpper).space.movable(false);
  if (!problem.solver()->abilities.limits_move) return entries;
  const Space& lower = problem.shape(kLower).space;
  Indices following;
  for (std::size_t v = 0; v < lower.size(); ++v) {
    if (row.xl()[v] > lower.low[v] && row.xl()[v] < lower.high[v])
      following.push_back(static_cast<Index>(row.layout().xl.first + v));
  }
  if (following.size() <= kMostFollowing)
    entries.insert(entries.end(), following.begin(), following.end());
  return entries;
}

}  // namespace

Task<Vector> best_in_critical_region(Job& job, ConstRow row, Vector weights) {
  const LevelShape& shape = job.problem().shape(kUpper);
  const Indices entries = entries_that_move(job.problem(), row);
  Slice leader(job, kUpper, entries, row.variables());
  const double step = job.random.log_uniform(kShortestSecant, kLongestSecant);
  const AffineModel model = co_await leader.fit({entries.size(), 0, step}, job.random);
  Vector cost(entries.size());
  for (std::size_t k = 0; k < shape.objectives; ++k) {
    for (std::size_t j = 0; j < cost.size(); ++j) cost[j] += weights[k] * model.slopes[k][j];
  }
  RegionRequest request{row.xu(), row.xl(), entries, Table(entries.size(), cost), {}};
  for (std::size_t k = shape.objectives; k < shape.outputs(); ++k) {
    request.slopes.append({model.slopes[k], entries.size()});
    request.constraints.push_back(model.origin.outputs[k]);
  }
  if (!all_finite(request.slopes.values())) co_return Vector();
  Vector xu = job.problem().solver()->best_in_region(request, job.problem());
  if (!xu.empty()) shape.space.snap(xu);
  co_return xu;
}

}  // namespace blemo
