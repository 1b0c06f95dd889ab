#pragma once

#include "local/goal.hpp"

namespace blemo {

// Takes a function of integers alone for linear, as it is one step around `best`, and moves `best`
// to that model's optimum if the function agrees that it is better. That trades many variables at
// once, as no neighbourhood can. Returns true if the model's optimum is proved, and the function
// has matched the model at every point tried, far ones included.
Task<bool> follow_linear_model(Function& function, const Goal& goal, Point& best, Random random);

}  // namespace blemo
