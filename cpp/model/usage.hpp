#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "core/parallel.hpp"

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

// Counts a run's usage. Any thread may add to it.
class Meter {
 public:
  void count(Resource resource, std::int64_t amount) { own().spent[resource] += amount; }
  void count_failures(Resource resource, std::int64_t amount) { own().failed[resource] += amount; }

  Usage usage() const {
    Usage usage;
    for (const Tally& tally : tallies_) {
      for (const Resource resource : kResources) {
        usage.spent[resource] += tally.spent[resource];
        usage.failed[resource] += tally.failed[resource];
      }
    }
    return usage;
  }

  void set_usage(const Usage& wanted) {
    const Usage current = usage();
    for (const Resource resource : kResources) {
      count(resource, wanted.spent[resource] - current.spent[resource]);
      count_failures(resource, wanted.failed[resource] - current.failed[resource]);
    }
  }

 private:
  // A cache line per thread: one shared counter would cost as much as a cheap model.
  struct alignas(64) Tally {
    std::array<std::atomic<std::int64_t>, kResources.size()> spent{};
    std::array<std::atomic<std::int64_t>, kResources.size()> failed{};
  };

  Tally& own() { return tallies_[thread_index() % tallies_.size()]; }

  std::array<Tally, 32> tallies_;
};

}  // namespace blemo
