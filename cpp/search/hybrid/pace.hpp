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

// How many children explore in a generation: all of them while that makes progress, and otherwise
// as few as the dimension allows. Filling the front gets a share that follows what each has been
// gaining.
class Pace {
 public:
  // `least` and `most` are for a quiet and for a fruitful search. Once derivatives have shown the
  // best member optimal, it may go on at less than the least.
  double explorers(double least, double most, bool has_optimum) const {
    return std::min(std::ceil((has_optimum ? haste_ : std::max(haste_, 1.0)) * least), most);
  }
  double share_of_filling() const {
    const double total = filling_.rate() + exploring_.rate();
    return total > 0 && filling_.cost > 0
               ? std::clamp(filling_.rate() / total, kLeastShare, 1 - kLeastShare)
               : 1 - kLeastShare;
  }

  void note_generation(bool explorers_progressed, const Yield& exploring, const Yield& filling) {
    haste_ =
        std::clamp(haste_ * (explorers_progressed ? kSpeeding : kSlowing), kLeastHaste, kMostHaste);
    exploring_.add(exploring, kMemory);
    filling_.add(filling, kMemory);
  }

  static void visit(auto& self, const auto& file) {
    file.number("haste", self.haste_, {kLeastHaste, kMostHaste});
    Yield::visit(self.exploring_, file.section("exploring"));
    Yield::visit(self.filling_, file.section("filling"));
  }

 private:
  static constexpr double kSpeeding = 2;
  static constexpr double kSlowing = 0.8;
  static constexpr double kLeastHaste = 0.5;
  static constexpr double kMostHaste = 60;
  static constexpr double kLeastShare = 0.15;
  static constexpr double kMemory = 0.7;

  double haste_ = 1;
  Yield exploring_;
  Yield filling_;
};

}  // namespace blemo
