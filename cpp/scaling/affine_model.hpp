#pragma once

#include "core/random.hpp"
#include "function/function.hpp"

namespace blemo {

// A function's secants along its first few variables, and which outputs they describe exactly.
struct AffineModel {
  double at(std::size_t output, const Probe& probe, std::size_t column) const;

  Point origin;
  Matrix slopes;       // Per output and variable, in the model's units.
  Pooled<char> holds;  // Per output: at every test point.
};

struct AffineFit {
  // The others get no slopes, so an output holds only if they do not matter.
  std::size_t variables;
  std::size_t tests;
  double step_size = 0.5;  // Of each secant, as a share of a length.
};

// Takes one batch: the origin, a point per variable, and the tests.
Task<AffineModel> fit_affine(Function& function, Vector origin, AffineFit fit, Random random);

}  // namespace blemo
