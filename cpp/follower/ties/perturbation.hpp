#pragma once

#include "runtime/jobs.hpp"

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

// What the leader adds to the follower's problem.
struct Perturbation {
  Target target;
  double scale;  // Of the target's output.
  std::span<const Limit> limits;
  ConstSpan weights;  // Of the follower's objectives, in their own units. If none, they are even.
  std::span<const Index> variables{};  // That may move. If none, all the continuous ones.
};

// Slides an answer along its ties, by adding ever less of the target to the follower's objective
// (Tikhonov's regularisation; Dempe and Schmidt, 1996). Returns where each of these descents has
// ended, which is near an answer but none.
Task<std::vector<Vector>> perturbed_optima(Job& job, ConstSpan xu, Vector xl,
                                           Perturbation perturbation, Random random);

}  // namespace blemo
