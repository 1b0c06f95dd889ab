#pragma once

#include "core/random.hpp"
#include "function/function.hpp"

namespace blemo {

// Sets what `units` says of linearity, from a random point of each of two like functions that read
// those units.
Task<> measure_linearity(Function& first, Function& second, Random random, Units& units);

}  // namespace blemo
