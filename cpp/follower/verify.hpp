#pragma once

#include "core/table.hpp"
#include "model/evaluator.hpp"

namespace blemo {

// How much the follower could still gain at each row of xu then xl, which must lie within the
// bounds. Infinite where the follower's constraints are broken or its model fails.
Vector measure_gaps(Evaluator& problem, const Table& solutions, std::uint64_t seed, int threads);

}  // namespace blemo
