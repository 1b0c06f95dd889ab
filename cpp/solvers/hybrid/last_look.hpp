#pragma once

#include "solvers/hybrid/context.hpp"

namespace blemo {

// The arms of the generation that tests convergence: descents from far away, moves to ties, and for
// a front, long jumps.
std::vector<std::size_t> last_look(const Context& context);

}  // namespace blemo
