#pragma once

#include <atomic>

#include "runtime/snapshot.hpp"

namespace blemo {

// What a searched follower has ever done. Any thread may note an event, and it counts from the next
// commit, so that no response depends on the threads.
class SolveStatistics {
 public:
  enum Event : std::uint8_t {
    kResponse,
    kTie,         // A response that was no strict optimum.
    kOtherPiece,  // One that fell to a point in another piece of the feasible set.
  };

  void note(Event event) {
    if (!has(event)) noted_[event] = true;  // Most would cost each response a contended write.
  }
  bool has(Event event) const { return counts_[event] > 0; }

  void commit() {
    for (std::size_t i = 0; i < kNames.size(); ++i) counts_[i] += noted_[i].exchange(false) ? 1 : 0;
  }
  void roll_back() { std::ranges::fill(noted_, false); }
  static void visit(auto& self, const auto& file) {
    for (std::size_t i = 0; i < kNames.size(); ++i) file.number(kNames[i], self.counts_[i], kCount);
  }

 private:
  static constexpr std::array kNames = {"response", "tie", "other_piece"};
  std::array<double, kNames.size()> counts_{};
  std::array<std::atomic<bool>, kNames.size()> noted_{};
};

}  // namespace blemo
