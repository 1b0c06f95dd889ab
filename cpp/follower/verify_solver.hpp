#pragma once

#include "core/table.hpp"
#include "model/evaluator.hpp"

namespace blemo {

// As measure_gaps, for a follower that brings its solver and may be huge or unbounded. Each row is
// held against the solver's own answer, and searched a block of variables at a time.
Vector measure_gaps_of_solver(Evaluator& problem, const Table& solutions, std::uint64_t seed);

}  // namespace blemo
