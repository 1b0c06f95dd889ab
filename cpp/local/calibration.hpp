#pragma once

#include <span>

#include "core/random.hpp"
#include "local/function.hpp"

namespace blemo {

// Measures scales and noise from random points of each function, and takes the medians. The
// functions share a shape; their own units are not read.
Task<Units> measure_units(std::span<Function* const> functions, Random random);

// Scales alone, from values that are at hand: a row per output, a column per point.
Units units_of_sample(const Matrix& outputs);

}  // namespace blemo
