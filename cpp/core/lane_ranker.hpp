#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/ranking.hpp"

namespace blemo {

// Ranks small populations with two objectives side by side, one in each vector lane, by sorting
// networks and scans that do not branch on the data. The outcome is Ranker's, bit for bit, so it
// does not matter which populations share a call. Never allocates after construction.
class LaneRanker {
 public:
  static constexpr std::size_t kLanes = 8;

  struct Lane {
    Scores scores{};
    Index* rank = nullptr;  // These two are set for the survivors.
    double* crowding = nullptr;
    Index* survivors = nullptr;  // In no set order.
    // False where too few are feasible, or crowding all but ties at the cut. That is Ranker's job.
    bool is_ranked = false;
  };

  // Whether it can take so many populations, and is then quicker than Ranker.
  static bool suits(std::size_t objectives, std::size_t size, std::size_t populations) {
    return objectives == 2 && size <= kMostMembers && populations >= kLeastLanes;
  }

  // Requires 0 < keep < size <= kMostMembers.
  LaneRanker(std::size_t size, std::size_t keep);

  // Requires at most kLanes.
  void select(std::span<Lane> lanes);

 private:
  static constexpr std::size_t kMostMembers = 128;
  static constexpr std::size_t kLeastLanes = 3;

  static constexpr std::size_t kFields = 7;  // Of a place in the order.

  template <class T>
  struct alignas(kLanes * sizeof(T)) Row : std::array<T, kLanes> {};
  using Keys = Row<std::int32_t>;
  // The rows of keys that a step puts in order, as offsets in bytes.
  struct Comparator {
    std::uint16_t low;
    std::uint16_t high;
  };
  template <std::size_t kWidth>
  struct Pass;

  std::size_t size_;
  std::size_t keep_;
  std::vector<Comparator> sorting_;
  std::vector<Comparator> selecting_;
  std::vector<std::int32_t> lane_keys_;
  std::vector<Keys> order_;
  std::vector<Keys> standing_;
  std::vector<Row<double>> places_;
};

}  // namespace blemo
