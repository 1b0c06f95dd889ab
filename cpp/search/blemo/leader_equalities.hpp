#pragma once

#include "runtime/jobs.hpp"

namespace blemo {

// The most upper evaluations that `meet_leader_equalities` takes; 0 if it has nothing to do.
std::int64_t cost_of_leader_equalities(const LevelShape& leader);

// Moves `xu` to where the leader's equalities hold for this `xl`. A population of a few xu hardly
// ever lands on an equality by chance.
Task<> meet_leader_equalities(Job& job, Vector& xu, Vector xl);

}  // namespace blemo
