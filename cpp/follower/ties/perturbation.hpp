#pragma once

#include "follower/ties/leader_terms.hpp"
#include "runtime/jobs.hpp"

namespace blemo {

// What the leader adds to the follower's problem.
struct Perturbation {
  Target target;
  double scale;  // Of the target's output.
  std::span<const Limit> limits;
  ConstSpan weights;  // Of the follower's objectives, in their own units. If none, they are even.
};

// Slides an answer along its ties, by adding ever less of the target to the follower's objective
// (Tikhonov's regularisation; Dempe and Schmidt, 1996). Returns where each of these descents has
// ended, which is near an answer but none.
Task<std::vector<Vector>> perturbed_optima(Job& job, ConstSpan xu, Vector xl,
                                           Perturbation perturbation, Random random);

}  // namespace blemo
