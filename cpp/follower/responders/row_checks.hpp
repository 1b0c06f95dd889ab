#pragma once

#include "follower/responder.hpp"
#include "function/function.hpp"

// How `verify` checks a row of a follower that has a solver.
namespace blemo {

// Asks one of our own solvers to refute the row: from the row itself, and then from anywhere.
Task<RowCheck> refute_by_solver(Job& job, ConstRow row, int other_starts);

// What a search gains on a feasible point of a follower that may be huge or unbounded. It takes a
// block of variables at a time.
Task<double> gain_in_blocks(Function& follower, const Point& row, Random& random);

}  // namespace blemo
