#pragma once

#include "local/sqp/sqp.hpp"

namespace blemo {

// A descent that ignores the constraints crosses the gaps between the pieces of a feasible set, at
// whose edges any other would stop. Returns its end, with all outputs; nothing if that is next to
// `from`.
Task<std::optional<Point>> start_beyond_constraints(
    Function& function, const Goal& goal, Point from,
    SqpLimits limits = {.iterations = 12, .axis_rounds = 4, .tolerance = 1e3});

}  // namespace blemo
