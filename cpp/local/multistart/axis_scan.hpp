#pragma once

#include <optional>

#include "local/goal.hpp"

namespace blemo {

// Samples each axis of `box` through a feasible `centre`, since a point that is wrong in one
// variable only is hard for a population to tell from a right one. Returns a point that is better
// outright, or else the lowest dip beyond a rise, if there is one.
Task<std::optional<Point>> best_start_on_axes(Function& function, const Goal& goal,
                                              const Point& centre, Space box, Random random);

}  // namespace blemo
