#include "scaling/calibration.hpp"

#include <array>

#include "scaling/noise.hpp"

namespace blemo {
namespace {

struct CalibrationTuning {
  static constexpr std::size_t kSamples = 12;
  // A walk downhill takes so many rounds of as many samples, within a shrinking share of the box.
  static constexpr int kRounds = 10;
  static constexpr double kFirstRadius = 0.2;
  static constexpr double kShrink = 0.8;
  // Walks may take this share of a budget, and serve so many outputs.
  static constexpr double kWalkShare = 0.2;
  static constexpr double kMostWalks = 16;
  // Values lie on a plateau if the upper half spans less than this share of the lower.
  static constexpr double kPlateau = 0.05;
  // They are steep if, from their least or a constraint's zero, the upper quartile is this many
  // times as far as the lower, or the furthest the square of that. Eighth powers stay below.
  static constexpr double kSteep = 1e4;
  // Rounding errors grow in an exponential, up to about this share of its value.
  static constexpr double kSteepRounding = 1e-11;
  // Below this share of the scale noise is rounding, and below this share of the value too.
  static constexpr double kRoundingShare = 1e-14;
  // Above this share of the scale it is measured with care, and above the next it is averaged down
  // to that, by at most so many repeats.
  static constexpr double kNoticeable = 1e-7;
  static constexpr double kAveraged = 1e-3;
  static constexpr double kMostRepeats = 36;
};

Vector sorted_values(const double* row, std::size_t count) {
  Vector values;
  std::copy_if(row, row + count, std::back_inserter(values),
               [](double value) { return std::abs(value) < 1e300; });
  std::ranges::sort(values);
  return values;
}

// From the least value to the median, which a few huge values leave alone. Zero if unknown.
double spread(const Vector& sorted) {
  if (sorted.size() < 2) return 0;
  const double to_median = sorted[sorted.size() / 2] - sorted.front();
  return to_median > 1e-14 * std::abs(sorted.front()) ? to_median : sorted.back() - sorted.front();
}

bool is_plateau(const Vector& sorted) {
  const double middle = sorted[sorted.size() / 2];
  return sorted.size() > 4 &&
         sorted.back() - middle < CalibrationTuning::kPlateau * (middle - sorted.front());
}

// Infinities count as huge here, since they may be overflows.
bool is_steep(ConstSpan values, bool is_constraint) {
  const Vector finite = sorted_values(values.data(), values.size());
  if (finite.empty()) return false;
  const double base = is_constraint ? 0 : finite.front();
  Vector sizes;
  for (const double value : values) {
    if (!std::isnan(value) && value != base) sizes.push_back(std::abs(value - base));
  }
  if (sizes.empty()) return false;
  std::ranges::sort(sizes);
  const double lower = sizes[sizes.size() / 4];
  return sizes[3 * sizes.size() / 4] >= CalibrationTuning::kSteep * lower ||
         sizes.back() >= square(CalibrationTuning::kSteep) * lower;
}

// Where discrete values meet a constraint but for rounding, that is no sign of its scale.
void clear_residue(Matrix& outputs, std::size_t objectives) {
  constexpr double kShare = 4e-15;
  constexpr double kMost = 1e-10;
  for (std::size_t k = objectives; k < outputs.rows(); ++k) {
    const Span values(outputs[k], outputs.columns());
    const double residue = std::min(kShare * largest_size(values), kMost);
    std::ranges::replace_if(values, [&](double value) { return std::abs(value) < residue; }, 0.0);
  }
}

struct Findings {
  explicit Findings(std::size_t outputs) : spreads(outputs), deviations(outputs) {}

  std::vector<Vector> spreads;
  std::vector<Vector> deviations;
};

// What one function shows within the box of its features.
class Gauge {
 public:
  Gauge(Function& function, double budget, Findings& findings)
      : function_(function),
        box_(function.shape.space.heart()),
        budget_(budget),
        findings_(findings) {}

  Task<> measure(Random random) {
    using Tuning = CalibrationTuning;
    const LevelShape& shape = function_.shape;
    Probe sample;
    sample.x.reshape(shape.variables(), Tuning::kSamples);
    for (std::size_t i = 0; i < sample.size(); ++i) sample.x.write_column(i, box_.sample(random));
    co_await function_.evaluate(sample);
    if (!box_.movable(true).empty()) clear_residue(sample.outputs, shape.objectives);
    for (std::size_t i = 0; i < sample.size(); ++i) {
      if (!sample.failed(i)) sample.read(i, points_.emplace_back());
    }
    double walks = std::min(Tuning::kWalkShare * budget_ / (Tuning::kRounds * Tuning::kSamples),
                            Tuning::kMostWalks);
    Vector ordinary(shape.outputs());  // The spreads of those whose noise is measured together.
    for (std::size_t k = 0; k < shape.outputs(); ++k) {
      const Vector values = sorted_values(sample.outputs[k], sample.size());
      double found = spread(values);
      // A constraint that is level over most of the box is measured by its distance from zero.
      if (k >= shape.objectives && !values.empty()) {
        found = std::max(found, std::abs(std::ranges::min(
                                    values, {}, [](double value) { return std::abs(value); })));
      }
      const bool may_walk = walks >= 1 && !points_.empty() && !values.empty();
      if (may_walk && k < shape.objectives && is_plateau(values)) {
        // Such samples say little of the well in it.
        const Foot foot = co_await walk_downhill(k, random.fork(k));
        const double depth = values[values.size() / 2] - foot.point.outputs[k];
        found = ordinary[k] = depth < 1e300 ? std::max(found, depth) : found;
        --walks;
      } else if (!points_.empty() &&
                 is_steep({sample.outputs[k], sample.size()}, k >= shape.objectives)) {
        // Nor do these of the ground where the answers lie.
        Foot foot = lowest_sample(k);
        if (may_walk && (k < shape.objectives || foot.point.outputs[k] > 0)) {
          foot = co_await walk_downhill(k, random.fork(k));
          --walks;
        }
        const double size = k < shape.objectives ? foot.spread : std::abs(foot.point.outputs[k]);
        if (size > 0 && (size < found || found == 0 || k >= shape.objectives)) found = size;
        Vector alone(shape.outputs());
        alone[k] = found;
        if (may_walk)
          co_await measure_noise(foot.point.x, foot.point.x, alone, Tuning::kSteepRounding);
      } else {
        ordinary[k] = found;
      }
      if (found > 0) findings_.spreads[k].push_back(found);
    }
    if (points_.empty()) co_return;
    // The point of least objective is the likeliest to resemble those that the search will visit.
    std::ranges::stable_sort(points_, {}, [](const Point& point) { return point.outputs[0]; });
    co_await measure_noise(points_[0].x, points_[points_.size() / 2].x, ordinary, kRounding);
  }

 private:
  struct Foot {
    Point point;
    double spread = 0;  // That of a parabola over the whole box, if it were as steep as here.
  };

  // A constraint that is met is low in proportion to how near it is to zero.
  std::pair<bool, double> height(std::size_t output, double value) const {
    if (output < function_.shape.objectives) return {false, value};
    return {value > 0 && !function_.shape.is_equality(output), std::abs(value)};
  }

  Foot lowest_sample(std::size_t output) const {
    return {std::ranges::min(
        points_, {}, [&](const Point& point) { return height(output, point.outputs[output]); })};
  }

  Task<Foot> walk_downhill(std::size_t output, Random random) {
    using Tuning = CalibrationTuning;
    Foot foot = lowest_sample(output);
    Probe probe;
    for (int round = 0; round < Tuning::kRounds; ++round) {
      const double radius = Tuning::kFirstRadius * std::pow(Tuning::kShrink, round);
      probe.around(foot.point.x, Tuning::kSamples);
      for (std::size_t v = 0; v < box_.size(); ++v) {
        for (std::size_t i = 0; i < probe.size(); ++i)
          probe.x[v][i] =
              box_.snap(v, foot.point.x[v] + random.uniform(-radius, radius) * box_.width(v));
      }
      co_await function_.evaluate(probe);
      Vector changes;
      const double centre = foot.point.outputs[output];
      for (std::size_t i = 0; i < probe.size(); ++i) {
        if (probe.failed(i)) continue;
        if (probe.outputs[output][i] != centre)
          changes.push_back(std::abs(probe.outputs[output][i] - centre));
        if (height(output, probe.outputs[output][i]) < height(output, foot.point.outputs[output]))
          probe.read(i, foot.point);
      }
      std::ranges::sort(changes);
      if (!changes.empty())
        foot.spread = std::min(changes[changes.size() / 4] / square(radius), 1e300);
      if (output >= function_.shape.objectives && foot.point.outputs[output] < 0) break;
    }
    co_return foot;
  }

  Task<bool> evaluate_line(const Vector& centre, double spacing, std::size_t count) {
    line_.around(centre, count);
    for (const Index v : box_.movable(false)) {
      const double inward = centre[v] - box_.low[v] < box_.width(v) / 2 ? 1 : -1;
      for (std::size_t i = 0; i < count; ++i)
        line_.x[v][i] += inward * static_cast<double>(i) * spacing * box_.width(v);
    }
    co_await function_.evaluate(line_);
    for (std::size_t i = 0; i < count; ++i) {
      if (line_.failed(i)) co_return false;
    }
    co_return true;
  }

  // For the outputs that have a spread. Less than `rounding` of an objective's value is none, and a
  // constraint may always be steep where it is measured.
  Task<> measure_noise(Vector lowest, Vector middling, Vector spreads, double rounding) {
    using Tuning = CalibrationTuning;
    // An output looks constant on the first line if it has a flat bottom, and on the second too if
    // it is coarsely rounded.
    constexpr std::array kSpacings = {1e-6, 1e-6, 1e-4, 3e-3};
    if (box_.movable(false).empty()) co_return;
    const auto values = [&](std::size_t k) { return ConstSpan(line_.outputs[k], line_.size()); };
    for (std::size_t attempt = 0; attempt < kSpacings.size() && std::ranges::max(spreads) > 0;
         ++attempt) {
      const Vector& centre = attempt == 0 ? lowest : middling;
      bool worked = co_await evaluate_line(centre, kSpacings[attempt], kShortLine);
      bool is_noticeable = false;
      for (std::size_t k = 0; k < spreads.size() && worked; ++k) {
        // Over a wider spacing, a steep function's own bending passes for noise on a short line.
        const double share =
            kSpacings[attempt] > kSpacings[0] ? Tuning::kRoundingShare : Tuning::kNoticeable;
        is_noticeable |= spreads[k] > 0 && noise_along(values(k)) > share * spreads[k];
      }
      const bool is_careful = is_noticeable && Tuning::kWalkShare * budget_ > kLongLine;
      if (is_careful) worked = co_await evaluate_line(centre, kSpacings[attempt], kLongLine);
      if (!worked) co_return;
      for (std::size_t k = 0; k < spreads.size(); ++k) {
        const double deviation = noise_along(values(k));
        if (spreads[k] <= 0 || (deviation == 0 && values(k)[0] == values(k)[kShortLine - 1]))
          continue;
        // On a short line, anything larger is a step in the function itself.
        if (is_careful || deviation < Tuning::kAveraged * spreads[k])
          findings_.deviations[k].push_back(
              deviation > (k < function_.shape.objectives ? rounding : Tuning::kSteepRounding) *
                              std::abs(values(k)[0])
                  ? deviation
                  : 0);
        spreads[k] = 0;
      }
    }
  }

  Function& function_;
  const Space box_;
  const double budget_;
  Findings& findings_;
  std::vector<Point> points_;  // The samples that did not fail.
  Probe line_;
};

Units conclude(const Findings& findings, bool may_average) {
  using Tuning = CalibrationTuning;
  Units units;
  double worst = 0;
  for (std::size_t k = 0; k < findings.spreads.size(); ++k) {
    const double scale = std::clamp(median(findings.spreads[k], 1), 1e-300, 1e300);
    const double noise =
        std::min(Units::kDeviationsInNoise * median(findings.deviations[k], 0), scale);
    units.scale.push_back(scale);
    units.noise.push_back(noise > Tuning::kRoundingShare * scale ? noise : 0);
    worst = std::max(worst, units.noise[k] / scale);
  }
  if (may_average)
    units.repeats =
        std::clamp(std::floor(square(worst / Tuning::kAveraged)), 1.0, Tuning::kMostRepeats);
  for (double& noise : units.noise) noise /= std::sqrt(units.repeats);
  // The cube root balances noise against the third derivative in a central difference.
  units.step = std::clamp(0.3 * std::cbrt(worst), units.step, tuning::Differences::kWidestStep);
  return units;
}

}  // namespace

Task<Units> measure_units(std::span<Function* const> functions, Random random,
                          CalibrationOptions options) {
  Findings findings(functions[0]->shape.outputs());
  std::vector<Gauge> gauges;
  for (Function* function : functions)
    gauges.emplace_back(*function, options.budget / static_cast<double>(functions.size()),
                        findings);
  Tasks tasks;
  for (std::size_t i = 0; i < gauges.size(); ++i)
    tasks.push_back(gauges[i].measure(random.fork(i)));
  co_await all_of(std::move(tasks));
  co_return conclude(findings, options.may_average);
}

Task<Vector> scales_around(Function& function, Vector x, Random random) {
  constexpr std::size_t kSamples = 5;
  const Space box = function.shape.space.around(x);
  Probe probe;
  probe.around(x, kSamples + 1);
  for (std::size_t i = 1; i < probe.size(); ++i) probe.x.write_column(i, box.sample(random));
  co_await function.evaluate(probe);
  co_return units_of_sample(probe.outputs, function.shape.objectives).scale;
}

Units units_of_sample(Matrix outputs, std::size_t objectives) {
  clear_residue(outputs, objectives);
  Findings findings(outputs.rows());
  for (std::size_t k = 0; k < outputs.rows(); ++k) {
    Vector values = sorted_values(outputs[k], outputs.columns());
    // There is no walking here, so the smallest values must do.
    if (is_steep({outputs[k], outputs.columns()}, k >= objectives)) {
      std::ranges::sort(values, {}, [](double value) { return std::abs(value); });
      values.resize(std::min<std::size_t>(values.size(), 2));
      std::ranges::sort(values);
    }
    if (spread(values) > 0) findings.spreads[k].push_back(spread(values));
  }
  return conclude(findings, false);
}

}  // namespace blemo
