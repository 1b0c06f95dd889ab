#include "scaling/linearity.hpp"

#include "function/derivatives/informed_derivatives.hpp"

namespace blemo {
namespace {

// Per output and variable, in the model's units; empty if any output bends or fails.
Task<Vector> slopes_if_linear(Function& function, Vector x) {
  Point point{std::move(x), {}};
  Probe probe;
  co_await function.evaluate_point(point, probe);
  if (point.failed()) co_return Vector();
  InformedDerivatives measured(function, function.shape.space.movable(false));
  co_await measured.measure(point);
  if (!measured.looks_linear()) co_return Vector();
  const std::size_t variables = function.shape.variables();
  Vector slopes(function.shape.outputs() * variables);
  for (std::size_t k = 0; k < function.shape.outputs(); ++k) {
    if (std::ranges::count(function.differentiated(), k) > 0) continue;
    for (std::size_t j = 0; j < measured.size(); ++j)
      slopes[k * variables + measured.variables[j]] = measured.jacobian[k][j] / measured.length(j);
  }
  co_return slopes;
}

}  // namespace

Task<> measure_linearity(Function& first, Function& second, Random random, Units& units) {
  constexpr double kSameSlope = 1e-7;  // A thousand times a difference's error.
  const Space box = first.shape.space.heart();
  if (box.movable(false).size() < 2 || first.differentiated().size() == first.shape.outputs())
    co_return;
  units.may_be_linear = true;
  const Vector slopes = co_await slopes_if_linear(first, box.sample(random));
  units.may_be_linear = !slopes.empty();
  if (slopes.empty()) co_return;
  const Vector others = co_await slopes_if_linear(second, box.sample(random));
  const auto agree = [](double a, double b) { return std::abs(a - b) <= kSameSlope * std::abs(a); };
  if (std::ranges::equal(slopes, others, agree))
    units.linear_jacobian = std::make_shared<const Vector>(slopes);
}

}  // namespace blemo
