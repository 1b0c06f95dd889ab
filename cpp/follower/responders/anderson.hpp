#pragma once

#include <deque>

#include "core/matrix.hpp"

namespace blemo {

// Seeks a fixed point of a map from its last few values (Anderson, 1965). It needs no contraction,
// and on an affine map it ends within as many steps as the map has distinct eigenvalues.
class Anderson {
 public:
  // Without a history, a step goes the share `damping` of the way to the map's value.
  explicit Anderson(double damping) : damping_(damping) {}

  // The next point, given that the map moves `point` by `residual`.
  Vector next(const Vector& point, const Vector& residual);

 private:
  struct Pair {
    Vector target;  // The damped step's end.
    Vector residual;
  };

  double damping_;
  std::deque<Pair> history_;  // The latest first.
};

}  // namespace blemo
