#include "local/calibration.hpp"

#include <array>

namespace blemo {
namespace {

constexpr std::size_t kSamples = 12;
constexpr std::size_t kLinePoints = 6;

// From the least value to the median, which a few huge values leave alone. Zero if unknown.
double spread(const double* row, std::size_t count) {
  Vector values;
  std::copy_if(row, row + count, std::back_inserter(values),
               [](double value) { return std::abs(value) < 1e300; });
  if (values.size() < 2) return 0;
  const auto [low, high] = std::minmax_element(values.begin(), values.end());
  const double to_median = median(values, 0) - *low;
  return to_median > 1e-9 * (*high - *low) ? to_median : *high - *low;
}

// Fourth differences along a short line hold nothing but noise (More and Wild, 2011).
double fourth_difference(const double* row) {
  double largest = 0;
  for (std::size_t i = 0; i + 4 < kLinePoints; ++i) {
    const auto from_first = [&](std::size_t j) { return row[i + j] - row[i]; };
    const double difference =
        from_first(4) - 4 * from_first(3) + 6 * from_first(2) - 4 * from_first(1);
    largest = std::max(largest, std::abs(difference));
  }
  return largest;
}

struct Findings {
  explicit Findings(std::size_t outputs) : spreads(outputs), noises(outputs) {}

  std::vector<Vector> spreads;
  std::vector<Vector> noises;
};

Task<> measure_noise(Function& function, Vector lowest, Vector middling, Vector spreads,
                     Findings& findings) {
  const Space& space = function.shape.space;
  Probe line;
  // An output looks constant on the first line if it has a flat bottom, and on the second too if it
  // is coarsely rounded.
  constexpr std::array kSpacings = {1e-6, 1e-6, 1e-4, 3e-3};
  for (std::size_t attempt = 0; attempt < kSpacings.size(); ++attempt) {
    const double spacing = kSpacings[attempt];
    const Vector& centre = attempt == 0 ? lowest : middling;
    line.around(centre, kLinePoints);
    for (const Index v : space.movable(false)) {
      const double inward = centre[v] - space.low[v] < space.width(v) / 2 ? 1 : -1;
      for (std::size_t i = 0; i < kLinePoints; ++i) {
        line.x[v][i] += inward * static_cast<double>(i) * spacing * space.width(v);
      }
    }
    co_await function.evaluate(line);
    for (std::size_t i = 0; i < kLinePoints; ++i) {
      if (line.failed(i)) co_return;
    }
    bool any_constant = false;
    for (std::size_t k = 0; k < spreads.size(); ++k) {
      if (spreads[k] <= 0) continue;
      const double* row = line.outputs[k];
      const double noise = fourth_difference(row) / 3;
      if (noise == 0 && row[0] == row[kLinePoints - 1]) {
        any_constant = true;
        continue;
      }
      // Anything larger is a step in the function itself.
      if (noise < 0.02 * spreads[k]) findings.noises[k].push_back(noise);
      spreads[k] = 0;
    }
    if (!any_constant) co_return;
  }
}

// Samples that nearly all lie on a plateau say little of the well in it, so this follows the
// lowest of them downhill for a while. Returns the depth reached, or 0 if there is no plateau.
Task<double> depth_below_plateau(Function& function, std::vector<Point> points, std::size_t output,
                                 Random random) {
  const Space& space = function.shape.space;
  std::ranges::stable_sort(points, {}, [&](const Point& point) { return point.outputs[output]; });
  Point lowest = points.front();
  const double plateau = points[points.size() / 2].outputs[output];
  if (!(points.back().outputs[output] - plateau < 0.05 * (plateau - lowest.outputs[output])))
    co_return 0;
  Probe probe;
  for (int round = 0; round < 10; ++round) {
    probe.around(lowest.x, kSamples);
    for (std::size_t v = 0; v < space.size(); ++v) {
      const double reach = 0.2 * std::pow(0.8, round) * space.width(v);
      for (std::size_t i = 0; i < kSamples; ++i)
        probe.x[v][i] = space.snap(v, lowest.x[v] + random.uniform(-reach, reach));
    }
    co_await function.evaluate(probe);
    for (std::size_t i = 0; i < kSamples; ++i) {
      if (!probe.failed(i) && probe.outputs[output][i] < lowest.outputs[output])
        probe.read(i, lowest);
    }
  }
  co_return plateau - lowest.outputs[output];
}

std::vector<Point> working_points(const Probe& sample) {
  std::vector<Point> points;
  for (std::size_t i = 0; i < sample.size(); ++i) {
    if (!sample.failed(i)) sample.read(i, points.emplace_back());
  }
  return points;
}

Task<> note_findings(Function& function, std::vector<Point> points, Vector spreads,
                     Findings& findings) {
  for (std::size_t k = 0; k < spreads.size(); ++k) {
    if (spreads[k] > 0) findings.spreads[k].push_back(spreads[k]);
  }
  if (function.shape.space.movable(false).empty() || points.empty()) co_return;
  // The point of least objective is the likeliest to resemble those that the search will visit.
  std::ranges::stable_sort(points, {}, [](const Point& point) { return point.outputs[0]; });
  co_await measure_noise(function, points[0].x, points[points.size() / 2].x, spreads, findings);
}

Task<> measure(Function& function, Random random, Findings& findings) {
  const LevelShape& shape = function.shape;
  Probe sample;
  sample.x.reshape(shape.variables(), kSamples);
  for (std::size_t i = 0; i < kSamples; ++i) sample.x.write_column(i, shape.space.sample(random));
  co_await function.evaluate(sample);
  const std::vector<Point> points = working_points(sample);
  Vector spreads(shape.outputs());
  for (std::size_t k = 0; k < shape.outputs(); ++k) {
    spreads[k] = spread(sample.outputs[k], kSamples);
    if (k < shape.objectives && points.size() > 4 && spreads[k] > 0) {
      const double depth = co_await depth_below_plateau(function, points, k, random.fork(k));
      if (depth < 1e300) spreads[k] = std::max(spreads[k], depth);
    }
  }
  co_await note_findings(function, points, spreads, findings);
}

Units conclude(const Findings& findings) {
  Units units;
  for (std::size_t k = 0; k < findings.spreads.size(); ++k) {
    const double scale = std::max(median(findings.spreads[k], 1), 1e-300);
    const double noise = median(findings.noises[k], 0);
    const bool beyond_rounding = noise > 1e-14 * scale;
    units.scale.push_back(scale);
    units.noise.push_back(beyond_rounding ? noise : 0);
    // The cube root balances noise against the third derivative in a central difference.
    if (beyond_rounding)
      units.step =
          std::clamp(0.3 * std::cbrt(noise / scale), units.step, tuning::Differences::kWidestStep);
  }
  return units;
}

}  // namespace

Task<Units> measure_units(std::span<Function* const> functions, Random random) {
  Findings findings(functions[0]->shape.outputs());
  std::vector<Task<>> tasks;
  for (std::size_t i = 0; i < functions.size(); ++i) {
    tasks.push_back(measure(*functions[i], random.fork(i), findings));
  }
  co_await all_of(std::move(tasks));
  co_return conclude(findings);
}

Units units_of_sample(const Matrix& outputs) {
  Findings findings(outputs.rows());
  for (std::size_t k = 0; k < outputs.rows(); ++k) {
    if (const double value = spread(outputs[k], outputs.columns()); value > 0)
      findings.spreads[k].push_back(value);
  }
  return conclude(findings);
}

}  // namespace blemo
