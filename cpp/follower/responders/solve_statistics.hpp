#pragma once

#include <atomic>

#include "runtime/snapshot.hpp"

namespace blemo {

// How often a searched follower has done each of some things. Any thread may note one, and it
// counts from the next commit, so that no response depends on the threads.
class SolveStatistics {
 public:
  enum Event : std::uint8_t {
    kResponse,
    kTie,          // A response that was no strict optimum.
    kOtherPiece,   // One that fell to a point in another piece of the feasible set.
    kRescue,       // A search for feasibility that found it.
    kFailedRescue  // And one that did not.
  };

  void note(Event event) {
    // Some are only ever asked about as flags, and would cost each response a contended write.
    if (event >= kRescue || (counts_[event] == 0 && noted_[event] == 0)) ++noted_[event];
  }
  bool has(Event event) const { return counts_[event] > 0; }

  // That of a search for feasibility after a blind start has failed. It falls while none succeeds.
  double chance_of_rescue() const {
    constexpr double kTrust = 2;
    constexpr double kWorthOfRescue = 20;
    constexpr double kLeastChance = 0.1;
    if (!has(kResponse)) return 1;
    return std::max(
        (kTrust + kWorthOfRescue * counts_[kRescue]) / (kTrust + counts_[kFailedRescue]),
        kLeastChance);
  }

  void commit() {
    for (std::size_t i = 0; i < kNames.size(); ++i)
      counts_[i] += i >= kRescue ? noted_[i].exchange(0) : std::min(noted_[i].exchange(0), 1);
  }
  void roll_back() {
    for (std::atomic<int>& noted : noted_) noted = 0;
  }

  static void visit(auto& self, const auto& file) {
    for (std::size_t i = 0; i < kNames.size(); ++i) file.number(kNames[i], self.counts_[i], kCount);
  }

 private:
  static constexpr std::array kNames = {"response", "tie", "other_piece", "rescues",
                                        "failed_rescues"};
  std::array<double, kNames.size()> counts_{};
  std::array<std::atomic<int>, kNames.size()> noted_{};
};

}  // namespace blemo
