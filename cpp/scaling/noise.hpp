#pragma once

#include "function/wrapper.hpp"

namespace blemo {

// Points on a line: enough to see noise, and enough to measure it within about a quarter.
constexpr std::size_t kShortLine = 6;
constexpr std::size_t kLongLine = 64;

// The deviation of the noise in closely and evenly spaced values. Their fourth differences hold
// nothing else (More and Wild, 2011). On a long line, a single step does not count.
double noise_along(ConstSpan values);

// The mean of several evaluations, which lie a hair apart so that rough formulas average out too.
class Averaged final : public Wrapper {
 public:
  explicit Averaged(Function& noisy) : Wrapper(noisy) {}

  Task<> evaluate(Probe& probe) override {
    return units.repeats > 1 ? average(probe) : inner_.evaluate(probe);
  }
  std::span<const Index> differentiated() const override {
    return units.repeats > 1 ? std::span<const Index>() : inner_.differentiated();
  }

 private:
  Task<> average(Probe& probe);
};

}  // namespace blemo
