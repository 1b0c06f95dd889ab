#pragma once

namespace blemo {

// With one optimum, a gain counts above this share of the objective's scale.
constexpr double kLeastGain = 2e-9;
// Polishing goes on for less: it leaves the population behind, and with it the scale.
constexpr double kLeastPolishedGain = 1e-11;
// An end of a front is new if it lies this share of the front beyond the last.
constexpr double kNewEnd = 0.01;

}  // namespace blemo
