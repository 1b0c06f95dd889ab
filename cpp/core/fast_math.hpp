#pragma once

#include <bit>
#include <cstdint>

// Branch-free single-precision powers, good to about 1e-6. They shape random numbers only:
// variables and objectives stay in double precision.
namespace blemo {

// By value, unlike std::min and std::max, whose references keep loops from vectorising.
template <class T>
T lesser(T a, T b) {
  return a < b ? a : b;
}
template <class T>
T greater(T a, T b) {
  return a > b ? a : b;
}

// Requires a normal x > 0.
inline float fast_log2(float x) {
  constexpr std::int32_t kRootHalf = 0x3f3504f3;
  const auto bits = std::bit_cast<std::int32_t>(x);
  const std::int32_t exponent = (bits - kRootHalf) >> 23;
  const auto mantissa = std::bit_cast<float>(bits - (exponent << 23));
  // The series of 2 atanh(t) / ln 2, for |t| <= 0.172.
  const float t = (mantissa - 1) / (mantissa + 1);
  const float t2 = t * t;
  return static_cast<float>(exponent) +
         t * (2.88539008F + t2 * (0.96179669F + t2 * (0.57707802F + t2 * 0.41219858F)));
}

// Requires x < 127. Results are held above 2^-60, clear of slow subnormal numbers.
inline float fast_exp2(float x) {
  constexpr float kRounder = 0x1.8p23F;
  x = greater(x, -60.0F);
  const float shifted = x + kRounder;
  const float r = x - (shifted - kRounder);
  const float r2 = r * r;
  const float series =
      (1 + r * 0.69314718F) + r2 * ((0.24022651F + r * 0.05550411F) +
                                    r2 * ((0.00961813F + r * 0.00133336F) + r2 * 0.00015404F));
  return std::bit_cast<float>(std::bit_cast<std::uint32_t>(series) +
                              (std::bit_cast<std::uint32_t>(shifted) << 23));
}

inline float fast_pow(float base, float exponent) { return fast_exp2(exponent * fast_log2(base)); }

}  // namespace blemo
