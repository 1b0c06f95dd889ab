#pragma once

#include "runtime/jobs.hpp"

namespace blemo {

// Whether the next function looks at every combination of the integers, and not only at neighbours.
bool are_integer_ties_listed(const Space& space);

// Points like the answer xl, but with other integers, from which a solve may end at another answer.
Task<std::vector<Vector>> likely_integer_ties(Job& job, ConstSpan xu, Vector xl, Random random);

}  // namespace blemo
