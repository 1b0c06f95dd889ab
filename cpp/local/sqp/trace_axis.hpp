#pragma once

#include <optional>

#include "function/function.hpp"

namespace blemo {

// One variable, measured by its distance d from a point where a slope may be singular.
class TraceAxis {
 public:
  // Within this share of a length from that point, a stencil of the usual width is too coarse.
  static constexpr double kNear = 1e-3;

  // The axis from a bound or from zero, if `x` lies near one, going by this length.
  static std::optional<TraceAxis> near(const LevelShape& shape, Index variable, double x,
                                       double length);

  bool starts_inside_bounds() const {
    return pole_ > space_->low[variable] && side_ > 0 && !space_->logarithmic[variable];
  }
  double distance(double x) const;
  double position(double distance) const;
  // By how much log d differs between neighbouring floats, where the pole is not zero.
  double spacing(double distance) const;

  // Around a point, an output is fitted by a + b d + c d log d, which is exact for an entropy.
  struct Fit {
    double slope;          // Along d.
    double log_curvature;  // The slope's change with log d, which is c.
  };
  // From three columns of a probe in which only this variable moves. The slope is that at `at`.
  Fit fit(const Probe& probe, std::size_t first_column, std::size_t output, double at) const;

  Index variable = 0;
  double length = 0;
  double least = 0;  // The distance that the bounds and rounding allow.

 private:
  const Space* space_ = nullptr;
  double pole_ = 0;
  double side_ = 1;
};

}  // namespace blemo
