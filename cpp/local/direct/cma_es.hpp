#pragma once

#include "core/random.hpp"
#include "local/goal.hpp"

namespace blemo {

// Minimises the merit over `variables` from `point` without derivatives, by CMA-ES (Hansen, 2016).
// It learns the direction of a ridge or of the edge where evaluations fail, and so gets along
// where every axis is blocked. `spread` is the first step, as a share of the ranges. `point`
// becomes the best point seen. Returns false if it gave up, since it cannot reach the goal's
// standard.
Task<bool> run_cma_es(Function& function, const Merit& merit, const Indices& variables,
                      Point& point, double spread, Random random);

}  // namespace blemo
