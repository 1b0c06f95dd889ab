#pragma once

#include "bilevel/table.hpp"

namespace blemo {

// How much the follower could still gain at each record of xu then xl, which must lie within the
// bounds. Infinite where the follower's constraints are broken or its model fails.
Vector measure_gaps(Evaluator& problem, const Table& solutions, std::uint64_t seed, int threads);

}  // namespace blemo
