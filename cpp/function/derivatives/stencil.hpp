#pragma once

#include "function/function.hpp"

namespace blemo {

// Two neighbours along each variable, and then a corner that moves them all.
inline std::size_t stencil_size(std::size_t variables) {
  return 2 * variables + (variables > 1 ? 1 : 0);
}

// Into the first columns, which hold the centre.
inline void lay_stencil(const Function& function, const Indices& variables, const Vector& centre,
                        Matrix& points) {
  const Space& space = function.shape.space;
  for (std::size_t j = 0; j < variables.size(); ++j) {
    const Index v = variables[j];
    const double length = space.length(v, centre[v]);
    // Unequal steps keep interactions from cancelling in the corner.
    const double step = function.units.step * (1 + static_cast<double>(j * 37 % 64) / 128);
    const bool up = centre[v] + step * length <= space.high[v];
    const bool down = centre[v] - step * length >= space.low[v];
    const double first = up ? step : -step;
    points[v][2 * j] = space.snap(v, centre[v] + first * length);
    points[v][2 * j + 1] = space.snap(v, centre[v] + (up && down ? -step : 2 * first) * length);
    if (variables.size() > 1) points[v][2 * variables.size()] = points[v][2 * j];
  }
}

}  // namespace blemo
