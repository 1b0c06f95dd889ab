#include "scaling/objective_scales.hpp"
#include "runtime/switch.hpp"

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

}  // namespace

void ObjectiveScales::adjust(const Table& objectives, Units& units) {
  const std::size_t n = objectives.size();
  if (n < ScaleTuning::kEnoughResponses || !units.is_known() || !is_on<"objective_scales">())
    return;
  const bool is_first = measured_.empty() || typical_.empty() || spread_.empty();
  Vector values(n);
  for (std::size_t k = 0; k < objectives.width(); ++k) {
    for (std::size_t i = 0; i < n; ++i) values[i] = objectives[i][k];
    std::ranges::sort(values);
    if (is_first) {
      for (Vector* learnt : {&measured_, &typical_, &spread_}) learnt->resize(objectives.width());
      measured_[k] = units.scale[k];
      typical_[k] = values[n / 2];
      spread_[k] = values[3 * n / 4] - values[n / 4];
    }
    const double range = std::max({spread_[k], std::abs(values[n / 8] - typical_[k]),
                                   std::abs(objectives[0][k] - typical_[k])});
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
