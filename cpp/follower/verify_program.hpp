#pragma once

#include "model/evaluator.hpp"

namespace blemo {

// As measure_gaps, for a follower that one of our own solvers answers. It is asked to refute each
// row.
Vector measure_gaps_of_program(Evaluator& problem, const Table& solutions, std::uint64_t seed);

}  // namespace blemo
