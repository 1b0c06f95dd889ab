#pragma once

#include "core/random.hpp"
#include "local/goal.hpp"

namespace blemo {

// What a solve has ruled out.
enum class Coverage : std::uint8_t {
  kLocal,
  kLinear,    // Every point, if the function is as linear as it was wherever it was tried.
  kComplete,  // Every point: each was evaluated.
};

struct LocalResult {
  Point point;
  double violation = kInfinity;  // Beyond the tolerance that holds at the point.
  bool optimal = false;          // Feasible, and no better point is near.
  Coverage coverage = Coverage::kLocal;
  Vector precision;        // What each objective may be off by, beyond rounding and noise.
  Vector variation;        // How much each changes over one length from here.
  Vector weights;          // Scaled weights, summing to 1, for which the point is stationary.
  bool is_strict = false;  // Smooth and strictly convex there, with no constraint that binds.
  bool is_rough = false;   // It needs the search without derivatives, which was left out.
  SharedHessians hessians{};
  Vector duals{};  // Per constraint, with one objective and a smooth optimum.
};

// Finds a local optimum of the goal over the continuous variables, from an evaluated point.
// Directions that make no difference are left as they are.
Task<LocalResult> solve_continuous(Function& function, const Goal& goal, Point start,
                                   Random random);

// Whether an ordinary solve tries every combination of the integers, as it does if there are none.
bool are_integers_enumerated(const Space& space);

// Finds a local optimum over all variables. Every combination of the integers is tried if there are
// at most `enumeration_limit`, or fewer where each needs a continuous solve; otherwise integers
// follow a linear model, and move singly, in pairs, and over a box of that many combinations.
Task<LocalResult> solve_locally(Function& function, const Goal& goal, Point start, Random random,
                                double enumeration_limit = tuning::Integers::kEnumerated);

}  // namespace blemo
