#include "solvers/hybrid/leader_scales.hpp"

namespace blemo {
namespace {

struct ScaleTuning {
  static constexpr std::size_t kEnoughResponses = 8;
  // A scale is at most so many times the distance from typical values to the present ones.
  static constexpr double kMostRanges = 10;
  // A distance of fewer errors than this says nothing.
  static constexpr double kLeastErrors = 1e6;
  // Where responses vary by a small share of the measured scale, slight noise was the rounding of
  // values that they never reach.
  static constexpr double kFarBelow = 1e-3;
  static constexpr double kRoundingShare = 1e-10;
};

Vector sorted_objective(const Members& population, std::size_t k) {
  Vector values;
  for (std::size_t i = 0; i < population.size(); ++i) {
    if (population[i].has_values()) values.push_back(population[i].upper_objectives()[k]);
  }
  std::ranges::sort(values);
  return values;
}

}  // namespace

void LeaderScales::adjust(const Members& population, Units& units) {
  if (population.empty() || !units.is_known()) return;
  const std::size_t objectives = population[0].upper_objectives().size();
  const bool is_first = measured_.empty() || typical_.empty() || spread_.empty();
  for (std::size_t k = 0; k < objectives; ++k) {
    const Vector values = sorted_objective(population, k);
    const std::size_t n = values.size();
    if (n < ScaleTuning::kEnoughResponses) return;
    if (is_first) {
      for (Vector* learnt : {&measured_, &typical_, &spread_}) learnt->resize(objectives);
      measured_[k] = units.scale[k];
      typical_[k] = values[n / 2];
      spread_[k] = values[3 * n / 4] - values[n / 4];
    }
    const double range = std::max({spread_[k], std::abs(values[n / 8] - typical_[k]),
                                   std::abs(population[0].upper_objectives()[k] - typical_[k])});
    if (range > 0 && range < ScaleTuning::kFarBelow * measured_[k] &&
        units.noise[k] < ScaleTuning::kRoundingShare * measured_[k])
      units.noise[k] = 0;
    const bool is_real =
        range > std::max(ScaleTuning::kLeastErrors * units.error(k, typical_[k]), 1e-300);
    units.scale[k] =
        is_real ? std::min(measured_[k], ScaleTuning::kMostRanges * range) : measured_[k];
  }
}

}  // namespace blemo
