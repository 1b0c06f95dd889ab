#include "follower/responders/stationary_point.hpp"

#include "follower/responders/anderson.hpp"
#include "function/level_function.hpp"

namespace blemo {
namespace {

struct ProjectionTuning {
  // All are shares of a length.
  static constexpr double kDifference = 1e-4;
  static constexpr double kFirstStep = 0.05;
  static constexpr double kAimed = 1e-14;
  static constexpr double kAccepted = 1e-10;
  static constexpr int kMostSteps = 25;
};

// Each variable's, per length, of its own player's objective. Empty if the model fails.
Task<Vector> own_slopes(Function& game, std::span<const Seat> seats, const Vector& lengths,
                        Point& point) {
  const Space& space = game.shape.space;
  Probe probe;
  probe.around(point.x, 2 * space.size() + 1);
  for (std::size_t v = 0; v < space.size(); ++v) {
    const double step = ProjectionTuning::kDifference * lengths[v];
    probe.x[v][2 * v] = space.snap(v, point.x[v] + step);
    probe.x[v][2 * v + 1] = space.snap(v, point.x[v] - step);
  }
  co_await game.evaluate(probe);
  probe.read(2 * space.size(), point);
  Vector slopes;
  for (const Seat& seat : seats) {
    const double* values = probe.outputs[seat.objectives.first];
    for (std::size_t v = seat.variables.first; v < seat.variables.end(); ++v) {
      const double run = (probe.x[v][2 * v] - probe.x[v][2 * v + 1]) / lengths[v];
      slopes.push_back(run > 0 ? (values[2 * v] - values[2 * v + 1]) / run : 0);
    }
  }
  co_return all_finite(slopes) && !point.failed() ? slopes : Vector();
}

}  // namespace

Task<std::optional<StationaryPoint>> find_stationary_point(Job& job, ConstSpan xu, Vector start) {
  using Tuning = ProjectionTuning;
  const Units unknown;
  LevelFunction game(job, kLower, unknown, xu);
  const Space& space = game.shape.space;
  const std::span<const Seat> seats = job.problem().seats();
  Vector lengths;
  for (std::size_t v = 0; v < space.size(); ++v)
    lengths.push_back(space.width(v) > 0 ? space.length(v, start[v]) : 1);
  Point point{std::move(start), {}};
  StationaryPoint best;
  double least = kInfinity;
  Anderson anderson(1);
  for (int step = 0; step < Tuning::kMostSteps && least > Tuning::kAimed; ++step) {
    const Vector slopes = co_await own_slopes(game, seats, lengths, point);
    if (slopes.empty()) break;
    Vector place(space.size());
    Vector residual(space.size());
    for (std::size_t i = 0; i < seats.size(); ++i) {
      const Part own = seats[i].variables;
      if (step == 0)
        best.scales.push_back(std::max(largest_size(own.of(ConstSpan(slopes))), 1e-300));
      for (std::size_t v = own.first; v < own.end(); ++v) {
        const double move = Tuning::kFirstStep * lengths[v] * slopes[v] / best.scales[i];
        place[v] = point.x[v] / lengths[v];
        residual[v] = (space.snap(v, point.x[v] - move) - point.x[v]) / lengths[v];
      }
    }
    if (largest_size(residual) < least) {
      least = largest_size(residual);
      best.xl = point.x;
      best.objectives = point.outputs;
    }
    place = anderson.next(place, residual);
    for (std::size_t v = 0; v < space.size(); ++v)
      point.x[v] = space.snap(v, place[v] * lengths[v]);
  }
  if (least > Tuning::kAccepted) co_return std::nullopt;
  co_return best;
}

}  // namespace blemo
