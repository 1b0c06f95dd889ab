#pragma once

#include "runtime/jobs.hpp"

namespace blemo {

// For a model that fails nearly everywhere, as by overflow. Finds a box in which it mostly works,
// and narrows the variables' radii to that, so that samples and scales come from there. The
// search still looks beyond it. `starts` are rows of xu then xl.
Task<> find_working_region(Job& job, Evaluator& problem, const Table& starts);

}  // namespace blemo
