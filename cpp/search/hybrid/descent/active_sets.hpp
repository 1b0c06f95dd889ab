#pragma once

#include "bilevel/induced_problem.hpp"
#include "local/sqp/sqp.hpp"

// The response is smooth only within a critical region, where the follower's active set stays the
// same. The leader's optimum often lies on a border: at a kink, or where the
// follower's room ends. Steps that do not know of the border can only creep up to it.
namespace blemo {

// Whether one of the follower's limits that is slack at `from` binds at the last point evaluated,
// or the follower has no answer there.
bool has_met_border(const InducedProblem& problem, const Point& from);

// Descends with those limits as constraints, from one region into the next while that gains.
Task<Ending> descend_by_active_sets(InducedProblem& problem, const Goal& goal, SqpLimits limits,
                                    Point& point);

}  // namespace blemo
