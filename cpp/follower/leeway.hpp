#pragma once

#include "runtime/jobs.hpp"

namespace blemo {

// The size against which a solver's tolerance in a variable is measured. Solvers' tolerances are
// absolute near zero, so it is at least 1, or the variable's range if that is less.
inline double size_of(const Space& space, std::size_t variable, double value) {
  return std::max(std::abs(value), std::min(space.high[variable] - space.low[variable], 1.0));
}

// How far each of the follower's constraints moves when every variable of both levels moves by
// `share` of its size. A point that misses by less is as good as feasible, however steep or flat
// the constraints are elsewhere. It takes a few evaluations, and stops once all misses are
// explained. The result has an entry per output.
Task<Vector> measure_leeway(Job& job, ConstSpan xu, ConstSpan xl, ConstSpan outputs, double share);

// The first constraint that misses by more than its leeway, if any.
std::optional<std::size_t> first_broken(const LevelShape& shape, ConstSpan outputs,
                                        ConstSpan leeway);

}  // namespace blemo
