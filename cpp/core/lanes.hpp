#pragma once

#include <array>
#include <bit>

#include "core/fast_math.hpp"
#include "core/matrix.hpp"
#include "core/simd.hpp"

// Arithmetic that vectorises, and still rounds alike on every instruction set.
namespace blemo {

constexpr std::size_t kLanes = 8;
using Lanes = std::array<double, kLanes>;

inline double lane_dot(const double* a, const double* b, std::size_t count) {
  Lanes sums{};
  std::size_t i = 0;
  for (; i + kLanes <= count; i += kLanes) {
#pragma omp simd
    for (std::size_t lane = 0; lane < kLanes; ++lane) sums[lane] += a[i + lane] * b[i + lane];
  }
  double total =
      ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7]));
  for (; i < count; ++i) total += a[i] * b[i];
  return total;
}

inline void add_multiple(double* target, double factor, const double* other, std::size_t count) {
#pragma omp simd
  for (std::size_t i = 0; i < count; ++i) target[i] += factor * other[i];
}

// exp(-x) for x >= 0, to rounding. It is held clear of slow subnormal numbers.
inline double decay(double x) {
  constexpr double kRounder = 0x1.8p52;
  const double power = -lesser(x, 200.0) * std::numbers::log2e;
  const double shifted = power + kRounder;
  const double rest = (power - (shifted - kRounder)) * std::numbers::ln2;
  double series = 1;
#pragma GCC unroll 12
  for (int term = 12; term > 0; --term) series = 1 + series * (rest * (1.0 / term));
  return std::bit_cast<double>(std::bit_cast<std::uint64_t>(series) +
                               (std::bit_cast<std::uint64_t>(shifted) << 52));
}

}  // namespace blemo
