#pragma once

#include "local/descent.hpp"
#include "solvers/hybrid/induced_problem.hpp"

// The response is smooth only in pieces, within each of which the same constraints and bounds of
// the follower's bind. The leader's optimum often lies on a border: at a kink, or where the
// follower's room ends. Steps that do not know of the border can only creep up to it.
namespace blemo {

// Whether one of the follower's limits that is slack at `from` binds at the last point evaluated,
// or the follower has no answer there.
bool has_met_border(const InducedProblem& problem, const Point& from);

// Descends with those limits as constraints, from one piece into the next while that gains.
Task<Ending> descend_by_pieces(InducedProblem& problem, const Goal& goal, DescentLimits limits,
                               Point& point);

}  // namespace blemo
