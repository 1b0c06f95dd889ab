#include "local/direct/faint_variables.hpp"

#include "runtime/switch.hpp"

namespace blemo {
namespace {

struct FaintTuning {
  // A faint variable's slope and curvature are below these shares of the objective's scale.
  static constexpr double kSlope = 1e-7;
  static constexpr double kCurvature = 1e-5;
  // The first stencil's step as a share of a range, and the factor by which later ones shrink.
  static constexpr double kFirstStep = 0.1;
  static constexpr double kShrink = 0.25;
  // A second difference must be this many errors. A linear tie has none, and is left to the leader.
  static constexpr double kResolved = 30;
  static constexpr int kMostRounds = 8;
};

bool is_faint(const Function& function, const Sqp& descent, std::size_t j) {
  const Derivatives& measured = descent.derivatives();
  const double scale = function.units.scale[0];
  for (std::size_t k = 1; k < function.shape.outputs(); ++k) {
    const bool binds = function.shape.is_equality(k) || descent.multipliers()[k] != 0;
    if (binds && measured.jacobian[k][j] != 0) return false;
  }
  const double rounding =
      FaintTuning::kResolved * measured.value_error[0] / square(function.units.step);
  return std::abs(measured.jacobian[0][j]) < FaintTuning::kSlope * scale &&
         std::abs(measured.curvature[0][j]) < FaintTuning::kCurvature * scale + rounding;
}

// Moves to the vertex of a parabola through the point, if that gains. Returns whether it did.
Task<bool> move_to_vertex(Function& function, Index v, double step, Point& point) {
  const Space& space = function.shape.space;
  const double x = point.x[v];
  const double a = x + step <= space.high[v] ? step : -step;
  const double b = x - a >= space.low[v] && x - a <= space.high[v] ? -a : 2 * a;
  Probe probe;
  probe.around(point.x, 2);
  probe.x[v][0] = space.snap(v, x + a);
  probe.x[v][1] = space.snap(v, x + b);
  co_await function.evaluate(probe);
  const double rise_a = probe.outputs[0][0] - point.outputs[0];
  const double rise_b = probe.outputs[0][1] - point.outputs[0];
  const double bend = 2 * (rise_a * b - rise_b * a) / (a * b * (a - b));
  const double error =
      function.units.error(0, std::abs(point.outputs[0]) + function.units.scale[0]);
  if (!(bend * square(step) > FaintTuning::kResolved * error)) co_return false;
  Point vertex = point;
  vertex.x[v] = space.snap(v, x + a / 2 - rise_a / (a * bend));
  if (bend * square(vertex.x[v] - x) < error) co_return false;
  co_await function.evaluate_point(vertex, probe);
  if (function.violation(vertex) > 0 || !(vertex.outputs[0] < point.outputs[0])) co_return false;
  point = std::move(vertex);
  co_return true;
}

}  // namespace

Task<> settle_faint_variables(Function& function, const Sqp& descent, Point& point) {
  const Derivatives& measured = descent.derivatives();
  const Space& space = function.shape.space;
  for (std::size_t j = 0; j < measured.size(); ++j) {
    if (!is_faint(function, descent, j) || !is_on<"faint_variables">()) continue;
    const Index v = measured.variables[j];
    // A length may have been narrowed to the spread of the optima, within which nothing shows.
    const double range = std::min(space.width(v), 2 * space.radius[v]);
    double step = FaintTuning::kFirstStep * std::max(measured.length(j), range);
    for (int round = 0; round < FaintTuning::kMostRounds; ++round) {
      const double before = point.x[v];
      if (!co_await move_to_vertex(function, v, step, point)) break;
      if (std::abs(point.x[v] - before) < step) step *= FaintTuning::kShrink;
    }
  }
}

}  // namespace blemo
