#pragma once

#include "local/sqp/sqp.hpp"

namespace blemo {

// A faint variable changes the objective so little that a stencil of the usual width shows only
// rounding, as under a tiny regularisation. The leader may care about it all the same. This moves
// each such variable to its optimum by successive parabolic interpolation, on wide stencils. A
// variable without effect costs two evaluations, and stays where it is.
Task<> settle_faint_variables(Function& function, const Sqp& descent, Point& point);

}  // namespace blemo
