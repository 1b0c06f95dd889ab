#include "local/local_solver.hpp"

#include "local/descent.hpp"
#include "local/evolution_strategy.hpp"

namespace blemo {
namespace {

std::vector<Index> influential_variables(const Derivatives& derivatives) {
  std::vector<Index> variables;
  for (std::size_t j = 0; j < derivatives.size(); ++j) {
    if (derivatives.inert[j] == 0) variables.push_back(derivatives.variables[j]);
  }
  return variables.empty() ? derivatives.variables : variables;
}

// Alternates the evolution strategy, which gets along ridges, with descent, which lands on
// constraints exactly, until the pair gains no more.
Task<bool> solve_without_derivatives(Function& function, const Goal& goal, Descent& descent,
                                     Point& point, Random random) {
  using Tuning = tuning::WithoutDerivatives;
  Merit merit = descent.merit();
  // Multipliers measured at a ridge are rough, and too light a penalty would not be exact.
  for (std::size_t k = function.shape.objectives; k < merit.penalties.size(); ++k) {
    merit.penalties[k] = std::max(2 * merit.penalties[k], 1 / function.units.scale[k]);
  }
  for (int round = 0; round < Tuning::kMostRounds; ++round) {
    Point found = point;
    const std::vector<Index> variables = influential_variables(descent.derivatives());
    co_await run_evolution_strategy(function, merit, variables, found,
                                    round == 1 ? Tuning::kNarrowSpread : Tuning::kSpread,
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
    const bool gained_much = goal.prefers(function, found, point, margin + Tuning::kLeastGain);
    if (goal.prefers(function, found, point, margin)) point = found;
    if (!gained_much && function.violation(found) == 0) co_return true;
    if (round > 0 && function.violation(point) > 0) co_return false;
  }
  co_return false;
}

}  // namespace

Task<LocalResult> solve_continuous(Function& function, const Goal& goal, Point start,
                                   Random random) {
  LocalResult result{std::move(start), false, true, goal.weights};
  normalise_sum(result.weights);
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
  const std::vector<char>& kinked = descent.derivatives().kinked;
  result.smooth = ending == Ending::kOptimal && std::count(kinked.begin(), kinked.end(), 1) == 0;
  if (!goal.reference.empty()) {
    for (std::size_t k = 0; k < result.weights.size(); ++k) {
      result.weights[k] = std::max(descent.multipliers()[k] * function.units.scale[k], 1e-12);
    }
    normalise_sum(result.weights);
  }
  co_return result;
}

}  // namespace blemo
