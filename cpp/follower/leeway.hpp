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

// How far each of a level's constraints moves when every variable of both levels moves by that
// latitude. A point that misses by less is as good as feasible, however steep or flat the
// constraints are elsewhere. It takes a few evaluations, and stops once all misses are explained.
// `leeway` has an entry per output for what is allowed anyway, and is raised.
Task<> measure_leeway(Job& job, Level level, ConstSpan xu, ConstSpan xl, ConstSpan outputs,
                      Latitude latitude, Vector& leeway);

// The first constraint that misses by more than its leeway, if any.
std::optional<std::size_t> first_broken(const LevelShape& shape, ConstSpan outputs,
                                        ConstSpan leeway);

// Two answers to one xu, and the follower's objective at each; for several followers, the sum of
// theirs.
struct Rivalry {
  ConstSpan xu;
  ConstSpan xl;
  ConstSpan rival;
  double value;
  double rivals_value;
};

// Whether the rival is better by no more than rounding explains: of the values, and of xu, since no
// float may lie exactly at a threshold. It takes up to four evaluations.
Task<bool> is_tie(Job& job, Rivalry rivalry, Latitude latitude = kStrict);

// The follower's outputs at a row; empty if its model fails there, or the row is infeasible.
Task<Vector> outputs_if_feasible(Job& job, ConstSpan xu, ConstSpan xl, Latitude latitude);

}  // namespace blemo
