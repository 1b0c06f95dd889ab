#pragma once

#include "core/random.hpp"
#include "local/goal.hpp"

namespace blemo {

struct LocalResult {
  Point point;
  bool optimal = false;  // Feasible, and no better point is near.
  bool smooth = true;    // No kink limits its precision.
  Vector weights;        // Scaled weights, summing to 1, for which the point is stationary.
};

// Finds a local optimum of the goal over the continuous variables, from an evaluated point.
// Directions that make no difference are left as they are.
Task<LocalResult> solve_continuous(Function& function, const Goal& goal, Point start,
                                   Random random);

// The same over all variables. Every combination of the integers is tried if there are at most
// `enumeration_limit`, or fewer where each needs a continuous solve; otherwise
// integers move singly, in pairs, and over a box of that many combinations.
Task<LocalResult> solve_locally(Function& function, const Goal& goal, Point start, Random random,
                                double enumeration_limit = tuning::Integers::kEnumerated);

}  // namespace blemo
