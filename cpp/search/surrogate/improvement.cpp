#include "search/surrogate/improvement.hpp"

#include "bilevel/archive.hpp"

namespace blemo {
namespace {

constexpr std::size_t kMostExactObjectives = 3;
constexpr double kNormalPeak = std::numbers::inv_sqrtpi / std::numbers::sqrt2;
constexpr double kTail = 25;  // Deviations, beyond which values would soon underflow.

double normal_cdf(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }

// Of the distribution function, from minus infinity.
double normal_integral(double z) {
  if (z > 8) return z;
  return z < -kTail ? 0 : kNormalPeak * std::exp(-z * z / 2) + z * normal_cdf(z);
}

}  // namespace

double log_normal_cdf(double z) {
  return z > -kTail ? std::log(normal_cdf(z)) : std::log(kNormalPeak / -z) - z * z / 2;
}

Improvement::Improvement(const Table& front, ConstSpan reference, Random random) {
  const std::size_t objectives = reference.size();
  Archive archive(objectives, {0, objectives}, front.size() + 2);
  for (std::size_t i = 0; i < front.size(); ++i) {
    if (std::ranges::equal(front[i], reference, std::less<>())) archive.insert(front[i]);
  }
  const Table inside = archive.records();
  for (std::size_t k = 0; k < objectives; ++k) {
    Vector& levels = levels_.emplace_back(Vector{-kInfinity, reference[k]});
    for (std::size_t i = 0; i < inside.size(); ++i) levels.push_back(inside[i][k]);
    std::ranges::sort(levels);
  }
  integrals_.reshape(objectives, levels_[0].size());
  if (objectives == 1) {
    boxes_ = {0, 1};
  } else if (objectives == 2) {
    slice_plane(inside, reference);
  } else if (objectives == kMostExactObjectives) {
    sweep_space(inside, reference);
  } else {
    sample_corners(inside, reference, random);
  }
}

Index Improvement::level_of(std::size_t objective, double value) const {
  return static_cast<Index>(std::ranges::lower_bound(levels_[objective], value) -
                            levels_[objective].begin());
}

void Improvement::add_box(std::initializer_list<double> ends) {
  std::size_t place = 0;
  for (const double end : ends) boxes_.push_back(level_of(place++ / 2, end));
}

// The front is in the order of its first objective.
void Improvement::slice_plane(const Table& front, ConstSpan reference) {
  for (std::size_t i = 0; i <= front.size(); ++i) {
    add_box({i > 0 ? front[i - 1][0] : -kInfinity, i < front.size() ? front[i][0] : reference[0],
             -kInfinity, i > 0 ? front[i - 1][1] : reference[1]});
  }
}

// Along the first objective. The others form a staircase, and a point ends the parts of its steps
// that it covers (Yang, Emmerich, Deutz and Fonseca, 2017).
void Improvement::sweep_space(const Table& front, ConstSpan reference) {
  struct Step {
    double from;  // In the second objective,
    double to;
    double height;  // in the third,
    double since;   // and in the first.
  };
  std::vector<Step> steps = {{-kInfinity, reference[1], reference[2], -kInfinity}};
  for (std::size_t i = 0; i < front.size(); ++i) {
    const ConstSpan point = front[i];
    std::vector<Step> next;
    Step lowered{kInfinity, -kInfinity, point[2], point[0]};
    for (const Step& step : steps) {
      if (step.to <= point[1] || step.height <= point[2]) {
        next.push_back(step);
        continue;
      }
      const double from = std::max(step.from, point[1]);
      if (step.from < from) next.push_back({step.from, from, step.height, step.since});
      add_box({step.since, point[0], from, step.to, -kInfinity, step.height});
      lowered.from = std::min(lowered.from, from);
      lowered.to = std::max(lowered.to, step.to);
    }
    if (lowered.from < lowered.to) next.push_back(lowered);
    steps = std::move(next);
  }
  for (const Step& step : steps)
    add_box({step.since, reference[0], step.from, step.to, -kInfinity, step.height});
}

// A random ray from the best corner meets the front, and that point is pushed out along each axis.
void Improvement::sample_corners(const Table& front, ConstSpan reference, Random& random) {
  constexpr int kCorners = 200;
  const std::size_t objectives = reference.size();
  Indices order = range_of(0, objectives);
  Vector corner(objectives);
  Vector way(objectives);
  for (int sample = 0; sample < kCorners; ++sample) {
    for (std::size_t k = 0; k < objectives; ++k) {
      way[k] = 1e-9 - std::log1p(-random.uniform());
      std::swap(order[k], order[k + random.below(objectives - k)]);
    }
    double length = kInfinity;
    for (std::size_t i = 0; i < front.size(); ++i) {
      double needed = 0;
      for (std::size_t k = 0; k < objectives; ++k)
        needed = std::max(needed, (front[i][k] - levels_[k][1]) / way[k]);
      length = std::min(length, needed);
    }
    for (std::size_t k = 0; k < objectives; ++k)
      corner[k] = std::min(levels_[k][1] + (1 - 1e-9) * length * way[k], reference[k]);
    for (const Index k : order) {
      corner[k] = reference[k];
      for (std::size_t i = 0; i < front.size(); ++i) {
        if (std::ranges::equal(front[i], corner, std::less<>())) corner[k] = front[i][k];
      }
    }
    for (std::size_t k = 0; k < objectives; ++k)
      boxes_.insert(boxes_.end(), {0, level_of(k, corner[k])});
  }
}

double Improvement::log_expected(ConstSpan mean, ConstSpan deviation) const {
  constexpr double kLeast = 1e-100;
  const std::size_t objectives = levels_.size();
  for (std::size_t k = 0; k < objectives; ++k) {
    for (std::size_t level = 0; level < integrals_.columns(); ++level)
      integrals_[k][level] =
          deviation[k] * normal_integral((levels_[k][level] - mean[k]) / deviation[k]);
  }
  double total = 0;
  for (auto end = boxes_.begin(); end != boxes_.end();) {
    double volume = 1;
    for (std::size_t k = 0; k < objectives; ++k, end += 2)
      volume *= integrals_[k][end[1]] - integrals_[k][end[0]];
    total = objectives > kMostExactObjectives ? std::max(total, volume) : total + volume;
  }
  if (total > kLeast) return std::log(total);
  // Far behind the front, the distance to the nearest box still shows the way.
  double nearest = kInfinity;
  for (auto end = boxes_.begin(); end != boxes_.end();) {
    double distance = 0;
    for (std::size_t k = 0; k < objectives; ++k, end += 2)
      distance += square(std::max(mean[k] - levels_[k][end[1]], 0.0) / deviation[k]);
    nearest = std::min(nearest, distance);
  }
  return std::log(kLeast) - std::log1p(nearest);
}

}  // namespace blemo
