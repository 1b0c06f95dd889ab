#pragma once

#include "runtime/jobs.hpp"

namespace blemo {

// How far from a feasible point another may lie and count as feasible, in shares of each variable's
// size. A size is the variable's absolute value, but at least its length or `least_size`.
struct Latitude {
  double inequality;
  double equality;
  double least_size;

  double size_of(const Space& space, std::size_t variable, double value) const {
    return std::max(std::abs(value), std::min(space.length(variable, value), least_size));
  }
};

// Rows come from files with six digits, and from solvers that meet equalities less closely, such as
// BLEMO.
constexpr Latitude kRounded{.inequality = 1e-5, .equality = 3e-4, .least_size = 1};

// Ten times what a descent allows, which measures it by other means.
constexpr Latitude kStrict{.inequality = 1e-11, .equality = 1e-7, .least_size = kInfinity};

// Changes are measured over this share of a size, which is well above rounding, and scaled.
constexpr double kShake = 1e-5;

// Moves the continuous variables by about that, or the integers by whole steps. Lengths and signs
// are irregular, so that terms do not cancel.
Vector shaken(const Space& space, ConstSpan x, bool whole, const Latitude& latitude,
              Random& random);

// How far each of a level's constraints moves when every variable of both levels moves by that
// latitude. A point that misses by less is as good as feasible, however steep or flat the
// constraints are elsewhere. It takes a few evaluations, and stops once all misses are explained.
// `tolerance` has an entry per output for what is allowed anyway, and is raised.
Task<> measure_tolerance(Job& job, Level level, ConstSpan xu, ConstSpan xl, ConstSpan outputs,
                         Latitude latitude, Vector& tolerance);

// The first constraint that misses by more than its tolerance, if any.
std::optional<std::size_t> first_broken(const LevelShape& shape, ConstSpan outputs,
                                        ConstSpan tolerance);

// Whether a level's outputs at a row are finite, and meet its constraints within that latitude.
Task<bool> is_feasible(Job& job, Level level, ConstSpan xu, ConstSpan xl, ConstSpan outputs,
                       Latitude latitude);

// The follower's outputs at a row; empty if its model fails there, or the row is infeasible.
Task<Vector> outputs_if_feasible(Job& job, ConstSpan xu, ConstSpan xl, Latitude latitude);

}  // namespace blemo
