#pragma once

#include "runtime/snapshot.hpp"
#include "solvers/hybrid/member.hpp"
#include "solvers/hybrid/order.hpp"

namespace blemo {

// Fills a front of two objectives by halving its gaps, the widest first. A midpoint is a
// prediction, whose error falls with the square of the gap. So only wide gaps need a correction.
class Tracing {
 public:
  // In plain children: what a generation may spend, and what a correction costs.
  struct Allowance {
    double children;
    double correction;
  };

  // The widest gaps that keep the front from having `rows` evenly spread rows.
  std::vector<Errand> plan(const MemberArchive& archive, const Vector& spans, double rows,
                           Allowance allowance);
  // Tries from random places within the gaps that are left wide open.
  static std::vector<Errand> last_tries(const MemberArchive& archive, const Vector& spans);
  // Of the last allowance. A correction may run into debt, which later ones pay off.
  double unspent() const { return std::max(savings_, 0.0); }
  // What a descent gained at the middle of a gap, as a share of the front's extent.
  void note_correction(const Errand& errand, double gain);
  void learn();  // From those noted.

  static void visit(auto& self, const auto& file) {
    file.number("sag", self.sag_, kCount);
    file.number("sampled_width", self.sampled_width_, kCount);
    file.number("savings", self.savings_, kFinite);
    file.section("tried").table(self.tried_,
                                {{"ends", {0, 2}, kFinite}, {"tries", {kTries, 1}, {0, 100}}});
  }

 private:
  static constexpr std::size_t kTries = 2;
  static constexpr double kUnknownSag = 1000;
  Table tried_{kTries + 1};  // Gaps by their ends' first objectives, in order.
  Vector seen_;
  double savings_ = 0;
  double sampled_width_ = 1;
  double sag_ = kUnknownSag;  // The usual gain of a correction, over the square of the width.
};

}  // namespace blemo
