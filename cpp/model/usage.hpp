#pragma once

#include <array>
#include <cstdint>

namespace blemo {

enum Level : std::uint8_t { kUpper, kLower };

// What a run spends and a user may cap: each level's evaluations, and the follower's responses.
using Resource = std::size_t;
constexpr Resource kResponses = 2;
constexpr std::array<Resource, 3> kResources = {kUpper, kLower, kResponses};
inline constexpr std::array kResourceNames = {"n_upper_evals", "n_lower_evals", "n_responses"};

// Indexed by resource.
using Counts = std::array<std::int64_t, kResources.size()>;

inline Counts& operator+=(Counts& total, const Counts& more) {
  for (const Resource resource : kResources) total[resource] += more[resource];
  return total;
}

inline Counts operator-(Counts total, const Counts& less) {
  for (const Resource resource : kResources) total[resource] -= less[resource];
  return total;
}

struct Usage {
  Counts spent{};
  Counts failed{};
};

}  // namespace blemo
