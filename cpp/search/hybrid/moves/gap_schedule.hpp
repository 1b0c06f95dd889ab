#pragma once

#include "search/hybrid/move.hpp"

namespace blemo {

// Chooses the gaps of a front of two objectives that are to be halved, the widest first. A midpoint
// is a prediction, whose error falls with the square of the gap. So only wide gaps need a
// correction.
class GapSchedule {
 public:
  // In plain children: what a generation may spend, and what a correction costs.
  struct Allowance {
    double children;
    double correction;
  };

  // The widest gaps that keep the front from having `rows` evenly spread rows.
  std::vector<Assignment> plan(const SolutionArchive& archive, const Vector& spans, double rows,
                               Allowance allowance);
  // Of the last allowance. A correction may run into debt, which later ones pay off.
  double unspent() const { return std::max(savings_, 0.0); }
  void learn(const Brood& brood);

  static void visit(auto& self, const auto& file) {
    file.number("error", self.error_, kCount);
    file.number("sampled_width", self.sampled_width_, kCount);
    file.number("savings", self.savings_, kFinite);
    file.section("tried").table(self.tried_,
                                {{"ends", {0, 2}, kFinite}, {"tries", {kTries, 1}, {0, 100}}});
  }

 private:
  static constexpr std::size_t kTries = 2;
  static constexpr double kUnknownError = 1000;
  Table tried_{kTries + 1};  // Gaps by their ends' first objectives, in order.
  double savings_ = 0;
  double sampled_width_ = 1;
  double error_ = kUnknownError;  // The usual gain of a correction, over the square of the width.
};

}  // namespace blemo
