#pragma once

#include <bit>

#include "core/matrix.hpp"
#include "core/random.hpp"

namespace blemo {

// A whole number below 2^53, as a snapshot can hold it.
inline double hash_of(ConstSpan values, double seed = 0) {
  auto hash = static_cast<std::uint64_t>(seed);
  for (const double value : values)
    hash = Random(hash ^ std::bit_cast<std::uint64_t>(value + 0.0)).bits();
  return static_cast<double>(hash >> 11);
}

}  // namespace blemo
