#include "local/direct/cma_es.hpp"

#include <numeric>

#include "local/direct/cma_distribution.hpp"

namespace blemo {
namespace {

// It gives up when its steps have shrunk to this share of the first, and it lags the standard by
// this many times the spread of its values.
constexpr double kClosedIn = 0.1;
constexpr double kHopeless = 1e3;

// Folds the line into [0, 1] like a mirror, so that every draw is a point within the bounds.
double reflect(double share) { return std::abs(std::remainder(share, 2.0)); }

}  // namespace

Task<bool> run_cma_es(Function& function, const Merit& merit, const Indices& variables,
                      Point& point, double spread, Random random) {
  const Space space = function.shape.space.around(point.x);
  Vector start;
  for (const Index v : variables) start.push_back((point.x[v] - space.low[v]) / space.width(v));
  const auto offspring = 6 + static_cast<std::size_t>(4 * std::log(variables.size()));
  CmaDistribution distribution(start, std::max(spread, 3 * function.units.step));
  const Point origin = point;
  double best = 0;
  Probe probe;
  Point candidate;
  Vector changes(offspring);
  Pooled<std::size_t> order(offspring);
  Table draws(variables.size());
  int level_generations = 0;
  for (std::size_t generation = 0; generation < 200 + 150 * variables.size(); ++generation) {
    probe.around(origin.x, offspring);
    draws.resize(offspring);
    for (std::size_t i = 0; i < offspring; ++i) {
      distribution.draw(draws[i], random);
      for (std::size_t j = 0; j < variables.size(); ++j) {
        probe.x[variables[j]][i] = space.at(variables[j], reflect(draws[i][j]));
      }
    }
    co_await function.evaluate(probe);
    for (std::size_t i = 0; i < offspring; ++i) {
      probe.read(i, candidate);
      changes[i] = merit.change(origin, candidate);
      if (!(changes[i] < kInfinity)) {
        // Among failures, those nearer a point that worked lead back to it.
        changes[i] = 1e200 * (1 + space.distance(candidate.x, point.x));
      } else if (changes[i] < best) {
        best = changes[i];
        point = candidate;
      }
    }
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](std::size_t a, std::size_t b) { return changes[a] < changes[b]; });
    const bool level = changes[order.back()] - changes[order[0]] <= 4 * merit.error(point) + 1e-15;
    level_generations = level ? level_generations + 1 : 0;
    if (level_generations >= 3 || !distribution.update(draws, order)) break;
    if (distribution.step_size() < 0.01 * function.units.step) break;
    if (merit.goal.standard.x.empty() || distribution.step_size() > kClosedIn * spread ||
        function.violation(point) > 0)
      continue;
    const double lag =
        merit.goal.change(function.units, merit.goal.standard.outputs, point.outputs);
    if (lag > kHopeless * (changes[order[offspring / 2]] - best) + 4 * merit.error(point))
      co_return false;
  }
  co_return true;
}

}  // namespace blemo
