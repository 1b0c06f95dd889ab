#pragma once

#include "follower/responder.hpp"

// How `verify` checks a row of a follower that has a solver.
namespace blemo {

// Asks one of our own solvers to refute the row: from the row itself, and then from anywhere.
Task<RowCheck> refute_by_solver(Job& job, ConstRow row, int other_starts);

}  // namespace blemo
