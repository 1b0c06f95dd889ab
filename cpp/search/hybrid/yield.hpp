#pragma once

#include "runtime/snapshot.hpp"

namespace blemo {

// What some children have gained, as shares of the front's extent, and their evaluations.
struct Yield {
  double gain = 0;
  double cost = 0;

  double rate() const { return cost > 0 ? gain / cost : 0; }
  void add(const Yield& more, double memory = 1) {
    gain = memory * gain + more.gain;
    cost = memory * cost + more.cost;
  }

  static void visit(auto& self, const auto& file) {
    file.number("gain", self.gain, kCount);
    file.number("cost", self.cost, kCount);
  }
};

}  // namespace blemo
