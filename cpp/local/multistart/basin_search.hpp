#pragma once

#include "local/goal.hpp"

namespace blemo {

// In more, the samples lie too far apart to show much.
constexpr std::size_t kWellSampledDimensions = 4;

// Spreads samples evenly over `box`, and returns those that are likely to lie in a basin of their
// own: the best of their neighbours (Torn and Viitanen, 1992), and one far below the general trend.
// `known` is the bottom of a basin that needs no start.
Task<std::vector<Point>> starts_in_other_basins(Function& function, const Goal& goal,
                                                const Point& known, Space box, Random random);

}  // namespace blemo
