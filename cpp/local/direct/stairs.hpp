#pragma once

#include "local/goal.hpp"

namespace blemo {

// Where a model rounds a variable, only a long stride along it shows which way is down. Returns
// whether any gained, and then moves the point. It may end outside constraints that cost little.
Task<bool> descend_stairs(Function& function, const Merit& merit, std::vector<Index> variables,
                          Point& point);

}  // namespace blemo
