#pragma once

#include "runtime/jobs.hpp"

namespace blemo {

// What the follower is tilted towards: a greater value of `sign` times one of the leader's outputs,
// which differs by about `spread` among its answers.
struct Tilt {
  std::size_t output;
  double sign;
  double spread;
};

// Slides an answer along its ties, by adding ever less of the tilt to the sum of the follower's
// objectives. Returns where each of these descents has ended, which is near an answer but none.
Task<std::vector<Vector>> slide_along_ties(Job& job, ConstSpan xu, Vector xl, Tilt tilt,
                                           Random random);

}  // namespace blemo
