#pragma once

#include "follower/responders/answer_memory.hpp"
#include "scaling/tolerance.hpp"

namespace blemo {

// What a solver's answer may miss a bound, a whole number or a constraint by, as a share of the
// variables' sizes. It covers the defaults of common solvers, first-order ones included.
constexpr double kSolversTolerance = 1e-4;
// Their tolerances are absolute near zero.
constexpr Latitude kSolversLatitude{kSolversTolerance, kSolversTolerance, 1};

// For answers that come from outside: moves them onto their bounds, and finds their objectives. It
// drops those at which the solver or the follower's model has failed, and throws BadAnswer for one
// that the follower cannot have. `least_tolerance` keeps, per output, what it has measured.
Task<AnswerMemory::Entry> check_answers(Job& job, const SolveRequest& request,
                                        Vector& least_tolerance);

}  // namespace blemo
