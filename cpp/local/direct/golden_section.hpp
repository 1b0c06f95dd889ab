#pragma once

#include "local/goal.hpp"

namespace blemo {

// Finds a local optimum along each variable in turn by comparing values alone, as closely as floats
// allow. That lands on a cusp or at the foot of a jump, in about a hundred evaluations a variable.
Task<> golden_section(Function& function, const Goal& goal, Indices variables, Point& point);

}  // namespace blemo
