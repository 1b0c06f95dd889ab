#include "local/sqp/trace_axis.hpp"

namespace blemo {

std::optional<TraceAxis> TraceAxis::near(const LevelShape& shape, Index variable, double x,
                                         double length) {
  // A positive bound below this share of a length is there to keep a logarithm away from zero.
  constexpr double kGuard = 1e-4;
  const Space& space = shape.space;
  const double low = space.low[variable];
  TraceAxis axis;
  axis.space_ = &space;
  axis.variable = variable;
  if (space.logarithmic[variable]) {
    axis.length = std::exp(space.high[variable]);
    axis.least = std::exp(low);
    return axis.distance(x) < kNear * axis.length ? std::optional(axis) : std::nullopt;
  }
  axis.length = length;
  const double reach = kNear * axis.length;
  // A constraint may stand in for the bound at zero, and may be missed by its tolerance.
  const double miss = shape.inequalities > 0 ? tuning::Differences::kStep * axis.length : 0;
  if (x - low < reach) {
    axis.pole_ = low > 0 && low < kGuard * axis.length ? 0 : low;
  } else if (space.high[variable] - x < reach) {
    axis.pole_ = space.high[variable];
    axis.side_ = -1;
  } else if (!(x > -miss && x < reach && low < 0)) {
    return std::nullopt;
  }
  axis.least = std::max({axis.side_ > 0 ? axis.distance(low) : 0, kRounding * std::abs(axis.pole_),
                         1e-250 * axis.length});
  return axis;
}

double TraceAxis::distance(double x) const {
  return space_->logarithmic[variable] ? std::exp(x) : side_ * (x - pole_);
}

double TraceAxis::position(double distance) const {
  return space_->snap(
      variable, space_->logarithmic[variable] ? std::log(distance) : pole_ + side_ * distance);
}

double TraceAxis::spacing(double distance) const { return kRounding * std::abs(pole_) / distance; }

TraceAxis::Fit TraceAxis::fit(const Probe& probe, std::size_t first_column, std::size_t output,
                              double at) const {
  const double* places = probe.x[variable] + first_column;
  const double* values = probe.outputs[output] + first_column;
  std::array<double, 2> secants{};
  std::array<double, 2> unit_secants{};  // Those of d log(d / at), whose slope at `at` is 1.
  for (std::size_t i = 0; i < 2; ++i) {
    const double from = distance(places[i]);
    const double to = distance(places[i + 1]);
    secants[i] = (values[i + 1] - values[i]) / (to - from);
    unit_secants[i] = std::log(from / at) + to * std::log(to / from) / (to - from);
  }
  const double log_curvature = (secants[1] - secants[0]) / (unit_secants[1] - unit_secants[0]);
  return {secants[1] + log_curvature * (1 - unit_secants[1]), log_curvature};
}

}  // namespace blemo
