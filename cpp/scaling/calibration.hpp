#pragma once

#include <span>

#include "core/random.hpp"
#include "function/function.hpp"

namespace blemo {

struct CalibrationOptions {
  double budget = kInfinity;  // Evaluations. Under a tight one, only the first samples are taken.
  bool may_average = false;   // The functions will be called through Averaged.
};

// Measures scales and noise from random points of each function, and takes the medians. The
// functions share a shape; their own units are not read.
Task<Units> measure_units(std::span<Function* const> functions, Random random,
                          CalibrationOptions options = {});

// Scales alone, from a few samples within a length of x.
Task<Vector> scales_around(Function& function, Vector x, Random random);

// Scales alone, from values that are at hand: a row per output, a column per point.
Units units_of_sample(Matrix outputs, std::size_t objectives);

}  // namespace blemo
