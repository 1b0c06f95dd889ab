#pragma once

#include "follower/responder.hpp"

namespace blemo {

// How a responder's solves have ended. It follows the responder's commits.
class OutcomeTally {
 public:
  void note(Outcome outcome) { ++now_[static_cast<std::size_t>(outcome)]; }
  const Responder::Outcomes& counts() const { return now_; }

  void commit() { committed_ = now_; }
  void roll_back() { now_ = committed_; }

  static void visit(auto& self, const auto& file) {
    constexpr std::array<const char*, kOutcomes> kNames = {"solved",    "proved",    "infeasible",
                                                           "unbounded", "undecided", "cut_short"};
    for (std::size_t i = 0; i < kOutcomes; ++i)
      file.section("outcomes").number(kNames[i], self.committed_[i], kCount);
  }

 private:
  Responder::Outcomes now_{};
  Responder::Outcomes committed_{};
};

}  // namespace blemo
