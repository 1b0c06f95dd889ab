#pragma once

#include "solvers/hybrid/context.hpp"

namespace blemo {

// Measures both levels' units. Returns whether the caps allowed it.
bool calibrate(Context& context);

std::size_t warm_starts_due(const Context& context);
// One round of descents, before the population is filled. Returns false once they are over.
bool descend_from_first_response(Context& context);
// The number of seeds for the next wave, or 0 if the first population is complete.
std::size_t seeds_due(const Context& context);

// Adds warm starts, then random ones. Returns whether the caps allowed any.
bool sow(Context& context, std::size_t count);

}  // namespace blemo
