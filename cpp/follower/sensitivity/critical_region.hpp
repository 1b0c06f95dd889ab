#pragma once

#include "model/row.hpp"
#include "runtime/jobs.hpp"

namespace blemo {

// The xu at which a linear model of the leader is best, among those at which the basis of a linear
// follower's answer stays optimal. Empty if there is none.
Task<Vector> best_in_critical_region(Job& job, ConstRow row, Vector weights);

}  // namespace blemo
