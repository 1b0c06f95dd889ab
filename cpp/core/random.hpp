#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <vector>

namespace blemo {

// Random words addressed by position, so that a loop over them vectorises.
// The mixer's constants are from Chris Wellons' hash-prospector search.
struct RandomWords {
  std::uint32_t offset;
  std::uint32_t key;

  std::uint32_t operator[](std::uint32_t position) const {
    std::uint32_t word = offset + position;
    word = (word ^ (word >> 16)) * 0x21f0aaadU;
    word = (word ^ (word >> 15) ^ key) * 0x735a2d97U;
    return word ^ (word >> 15);
  }
};

// The top 23 bits of a word, strictly inside (0, 1).
inline float unit_float(std::uint32_t word) {
  return (static_cast<float>(static_cast<std::int32_t>(word >> 9)) + 0.5F) * 0x1p-23F;
}

inline std::uint32_t word_below(std::uint32_t word, std::size_t limit) {
  return static_cast<std::uint32_t>((std::uint64_t{word} * static_cast<std::uint32_t>(limit)) >>
                                    32);
}

// SplitMix64 (Steele, Lea and Flood, 2014). Every piece of parallel work forks its own stream by
// its index, so results do not depend on the threads, and a checkpoint needs no generator state.
class Random {
 public:
  explicit Random(std::uint64_t seed = 0) : state_(mix(seed + kGamma)) {}

  Random fork(std::uint64_t index) const { return Random(state_ ^ mix(index * kGamma + 1)); }

  std::uint64_t bits() { return mix(state_ += kGamma); }
  double uniform() { return static_cast<double>(bits() >> 11) * 0x1p-53; }
  double uniform(double low, double high) { return low + (high - low) * uniform(); }
  double log_uniform(double low, double high) { return low * std::pow(high / low, uniform()); }
  bool chance(double probability) { return uniform() < probability; }
  std::size_t below(std::size_t limit) {
    return word_below(static_cast<std::uint32_t>(bits() >> 32), limit);
  }
  double normal() {
    const double radius = std::sqrt(-2 * std::log(1 - uniform()));
    return radius * std::cos(2 * std::numbers::pi * uniform());
  }
  // Drops random items until at most `count` are left, in their old order.
  template <class Items>
  void keep_some(Items& items, std::size_t count) {
    while (items.size() > count)
      items.erase(items.begin() + static_cast<std::ptrdiff_t>(below(items.size())));
  }
  RandomWords words() {
    const std::uint64_t both = bits();
    return {static_cast<std::uint32_t>(both), static_cast<std::uint32_t>(both >> 32)};
  }

  static std::uint64_t mix(std::uint64_t word) {
    word = (word ^ (word >> 30)) * 0xbf58476d1ce4e5b9ULL;
    word = (word ^ (word >> 27)) * 0x94d049bb133111ebULL;
    return word ^ (word >> 31);
  }

 private:
  static constexpr std::uint64_t kGamma = 0x9e3779b97f4a7c15ULL;

  std::uint64_t state_;
};

}  // namespace blemo
