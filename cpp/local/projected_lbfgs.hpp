#pragma once

#include <functional>

#include "core/matrix.hpp"

namespace blemo {

// Returns its value at x. It fills the gradient unless that is empty.
using SmoothFunction = std::function<double(ConstSpan x, Span gradient)>;

// L-BFGS (Nocedal, 1980) over the variables that no bound holds, with projected steps. It is for
// our own models, whose variables are of size 1. It stops at a gain below `least_gain`, and returns
// the value at the x that it leaves.
double projected_lbfgs(const SmoothFunction& function, Span x, ConstSpan low, ConstSpan high,
                       int iterations, double least_gain, double first_step);

}  // namespace blemo
