#include "follower/ties/integer_ties.hpp"

namespace blemo {
namespace {

struct IntegerTieTuning {
  static constexpr double kMostListed = 1024;
  static constexpr std::size_t kMostNeighbours = 600;
  // Where a point's own values say little, as in a game or beside continuous variables, so many
  // are all solved from.
  static constexpr std::size_t kMostUnsifted = 32;
  static constexpr std::size_t kMostStarts = 128;
  static constexpr double kRounding = 1e-12;  // Of an objective's size.
  static constexpr double kSlightMiss = 1e-9;
};

std::vector<Vector> every_combination(const Space& space, const Vector& xl) {
  std::vector<Vector> points = {xl};
  for (const Index v : space.movable(true)) {
    const std::size_t before = points.size();
    for (std::size_t step = 0; step <= static_cast<std::size_t>(space.width(v)); ++step) {
      const double value = space.low[v] + static_cast<double>(step);
      for (std::size_t i = 0; i < before && value != xl[v]; ++i) {
        Vector point = points[i];
        point[v] = value;
        points.push_back(std::move(point));
      }
    }
  }
  return points;
}

// One integer moved, or two.
std::vector<Vector> neighbours(const Space& space, const Vector& xl, Random& random) {
  std::vector<std::pair<Index, double>> moves;
  for (const Index v : space.movable(true)) {
    for (const double step : {-1.0, 1.0}) {
      const double value =
          space.unordered[v] ? space.other_value(v, xl[v], random) : space.snap(v, xl[v] + step);
      if (value != xl[v]) moves.emplace_back(v, value);
    }
  }
  const double share =
      IntegerTieTuning::kMostNeighbours / (square(static_cast<double>(moves.size())) / 2);
  std::vector<Vector> points = {xl};
  for (std::size_t i = 0; i < moves.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      if (j < i && (moves[i].first == moves[j].first || !random.chance(share))) continue;
      Vector& point = points.emplace_back(xl);
      point[moves[i].first] = moves[i].second;
      point[moves[j].first] = moves[j].second;
    }
  }
  return points;
}

// The feasible ones that no other clearly dominates.
Task<std::vector<Vector>> sifted(Job& job, ConstSpan xu, std::vector<Vector> points) {
  const LevelShape& shape = job.problem().shape(kLower);
  Matrix given(xu.size(), points.size());
  Matrix own(shape.variables(), points.size());
  Matrix outputs(shape.outputs(), points.size());
  given.fill_columns(xu);
  for (std::size_t i = 0; i < points.size(); ++i) own.write_column(i, points[i]);
  const Batch batch{given.from(0), own.from(0), outputs.from(0), points.size()};
  co_await job.evaluate(kLower, batch);

  Pooled<std::size_t> feasible;
  Vector values(shape.outputs());
  for (std::size_t i = 0; i < points.size(); ++i) {
    outputs.read_column(i, values);
    if (shape.raw_violation(values) <= IntegerTieTuning::kSlightMiss) feasible.push_back(i);
  }
  std::vector<Vector> kept;
  for (const std::size_t i : feasible) {
    const auto dominates = [&](std::size_t other) {
      bool gains = false;
      for (std::size_t k = 0; k < shape.objectives; ++k) {
        const double error = IntegerTieTuning::kRounding * std::abs(outputs[k][i]);
        if (outputs[k][other] > outputs[k][i] + error) return false;
        gains |= outputs[k][other] < outputs[k][i] - error;
      }
      return gains;
    };
    if (i > 0 && std::ranges::none_of(feasible, dominates)) kept.push_back(std::move(points[i]));
  }
  co_return kept;
}

}  // namespace

bool are_integer_ties_listed(const Space& space) {
  double combinations = 1;
  for (const Index v : space.movable(true)) combinations *= space.width(v) + 1;
  return combinations <= IntegerTieTuning::kMostListed;
}

Task<std::vector<Vector>> likely_integer_ties(Job& job, ConstSpan xu, Vector xl, Random random) {
  const Space& space = job.problem().shape(kLower).space;
  std::vector<Vector> points =
      are_integer_ties_listed(space) ? every_combination(space, xl) : neighbours(space, xl, random);
  const bool is_game = job.problem().is_game();
  const bool are_few = points.size() <= IntegerTieTuning::kMostUnsifted;
  if (!is_game && (space.movable(false).empty() || !are_few))
    points = co_await sifted(job, xu, std::move(points));
  random.keep_some(points, IntegerTieTuning::kMostStarts);
  co_return points;
}

}  // namespace blemo
