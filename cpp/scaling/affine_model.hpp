#pragma once

#include "core/random.hpp"
#include "function/function.hpp"

namespace blemo {

// A function's secants along its first few variables, and which outputs they describe exactly.
struct AffineModel {
  double at(std::size_t output, const Probe& probe, std::size_t column) const;

  bool holds_at(const Probe& probe, std::size_t column, std::size_t output) const;

  Point origin;
  Matrix slopes;       // Per output and variable, in the model's units.
  Vector terms;        // Per output: the size of those in a value.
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

// Sets what `units` says of linearity, from a random point of each of two like functions.
Task<> measure_linearity(Function& first, Function& second, Random random, Units& units);

}  // namespace blemo
