#include "local/local_solver.hpp"

#include <numeric>

#include "local/descent.hpp"
#include "local/evolution_strategy.hpp"

namespace blemo {
namespace {

Vector normalised(Vector weights) {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
  return weights;
}

std::vector<Index> influential_variables(const Stencil& stencil) {
  std::vector<Index> variables;
  for (std::size_t j = 0; j < stencil.size(); ++j) {
    if (stencil.inert[j] == 0) variables.push_back(stencil.variables[j]);
  }
  return variables.empty() ? stencil.variables : variables;
}

// Alternates the evolution strategy, which gets along ridges, with descent, which lands on
// constraints exactly, until the pair gains no more.
Task<bool> solve_without_derivatives(Function& function, const Goal& goal, Descent& descent,
                                     Point& point, Random random) {
  constexpr int kMostRounds = 6;
  Merit merit = descent.merit();
  // Multipliers measured at a ridge are rough, and too light a penalty would not be exact.
  for (std::size_t k = function.shape.objectives; k < merit.penalties.size(); ++k) {
    merit.penalties[k] = std::max(2 * merit.penalties[k], 1 / function.units.scale[k]);
  }
  for (int round = 0; round < kMostRounds; ++round) {
    Point found = point;
    const std::vector<Index> variables = influential_variables(descent.stencil());
    co_await run_evolution_strategy(function, merit, variables, found, round == 1 ? 1e-5 : 1e-3,
                                    random.fork(round));
    Point polished = found;
    const Ending ending = co_await descent.run(polished);
    const double margin = 4 * merit.error(point);
    if (ending == Ending::kOptimal && !goal.prefers(function, point, polished, margin)) {
      point = polished;
      co_return true;
    }
    if (function.violation(found) > 0) {
      for (double& penalty : merit.penalties) penalty *= 10;
    }
    if (goal.prefers(function, polished, found)) found = polished;
    const bool gained_much = goal.prefers(function, found, point, margin + 1e-9);
    if (goal.prefers(function, found, point, margin)) point = found;
    if (!gained_much && function.violation(found) == 0) co_return true;
    if (round > 0 && function.violation(point) > 0) co_return false;
  }
  co_return false;
}

}  // namespace

Task<LocalResult> solve_continuous(Function& function, const Goal& goal, Point start,
                                   Random random) {
  LocalResult result{std::move(start), false, true, normalised(goal.weights)};
  std::vector<Index> variables = function.shape.space.movable(false);
  if (variables.empty() || result.point.failed()) {
    result.optimal = function.violation(result.point) == 0;
    co_return result;
  }
  Descent descent(function, goal, std::move(variables), {});
  const Ending ending = co_await descent.run(result.point);
  result.optimal = ending == Ending::kOptimal;
  if (ending == Ending::kUnsure) {
    result.optimal =
        co_await solve_without_derivatives(function, goal, descent, result.point, random);
  }
  const std::vector<char>& kinked = descent.stencil().kinked;
  result.smooth = ending == Ending::kOptimal && std::count(kinked.begin(), kinked.end(), 1) == 0;
  if (!goal.reference.empty()) {
    for (std::size_t k = 0; k < result.weights.size(); ++k) {
      result.weights[k] = std::max(descent.multipliers()[k] * function.units.scale[k], 1e-12);
    }
    result.weights = normalised(std::move(result.weights));
  }
  co_return result;
}

}  // namespace blemo
