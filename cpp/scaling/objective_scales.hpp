#pragma once

#include "function/function.hpp"

namespace blemo {

// The leader's objectives are first measured at any xl, where they may grow without limit. Their
// scales are kept near what they do at responses, or real gains would pass for rounding.
class ObjectiveScales {
 public:
  // Between generations, from the objectives of the best responses, the best first.
  void adjust(const Table& objectives, Units& units);

  static void visit(auto& self, const auto& file, std::size_t objectives) {
    file.numbers("measured", self.measured_, objectives, {1e-301, 1e301});
    file.numbers("typical", self.typical_, objectives, kFinite);
    file.numbers("spread", self.spread_, objectives, kNotNegative);
  }

 private:
  Vector measured_;
  // The median and the quartiles' distance, in the first population.
  Vector typical_;
  Vector spread_;
};

}  // namespace blemo
