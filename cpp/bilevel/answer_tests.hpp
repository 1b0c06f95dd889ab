#pragma once

#include "follower/block_search.hpp"
#include "model/evaluator.hpp"

namespace blemo {

// Tests a few rows of xu and xl, evenly chosen, for whether the solvers of `followers` gave optimal
// answers. It calls no solver, takes at most `allowance` lower evaluations, and ends at the
// deadline. Returns what was found at each row.
std::vector<BlockFindings> test_answers(Evaluator& problem, const Table& rows, Indices followers,
                                        std::int64_t allowance, std::uint64_t seed);

}  // namespace blemo
