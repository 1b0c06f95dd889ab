#pragma once

#include <cstddef>

// What the leader asks of tied answers, in terms of its outputs.
namespace blemo {

// A great value of `sign` times an output. With a sign of 0, an equality's miss to either side.
struct Target {
  std::size_t output;
  double sign;
};

// That `sign` times an output's excess over `value` is at most 0, or for an equality just 0.
struct Limit {
  double residual(double output_value) const { return sign * (output_value - value); }

  std::size_t output;
  double sign = 1;
  double value = 0;
  bool is_equality = false;
};

}  // namespace blemo
