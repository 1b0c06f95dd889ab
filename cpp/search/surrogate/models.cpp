#include "search/surrogate/models.hpp"

#include "core/ranking.hpp"
#include "search/surrogate/improvement.hpp"

namespace blemo {
namespace {

struct ModelTuning {
  // The time of a fit grows with the cube of its points.
  static constexpr std::size_t kMostPoints = 160;
  static constexpr std::size_t kLatestPoints = 40;
  static constexpr std::size_t kMostElite = 32;
  // An equality is aimed at within this share of its spread.
  static constexpr double kEqualityBand = 1e-3;
  // Noise of this share of the spread makes the mean a better guide than the values.
  static constexpr double kNoticeableNoise = 1e-3;
  static constexpr double kHeavyNoise = 1e-2;  // A kink seldom passes for so much.
  // A failure teaches nothing of the objectives, so what they promise there would keep luring.
  static constexpr double kDoubtOfFailure = 0.2;
};

// By rank and crowding, with violations last.
Indices best_first(const Observations& seen, const Indices& rows) {
  Matrix objectives(seen.objectives(), rows.size());
  Vector violations;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    objectives.write_column(i, seen.outputs(rows[i]).first(seen.objectives()));
    violations.push_back(seen.violation(rows[i]));
  }
  Indices rank(rows.size());
  Vector crowding(rows.size());
  Ranker(rows.size())
      .select({objectives.from(0), objectives.rows(), violations.data(), rows.size()}, rows.size(),
              rank.data(), crowding.data());
  Indices order = range_of(0, rows.size());
  std::ranges::stable_sort(
      order, [&](Index a, Index b) { return crowded_better(rank.data(), crowding.data(), a, b); });
  for (Index& place : order) place = rows[place];
  return order;
}

// Of too many: the latest, and then each time the farthest from those, counted less for a worse
// one.
Indices most_telling(const Table& points, Indices ranked) {
  using Tuning = ModelTuning;
  if (ranked.size() <= Tuning::kMostPoints) return ranked;
  Indices chosen = ranked;
  std::ranges::sort(chosen, std::greater<>());
  chosen.resize(Tuning::kLatestPoints);
  Vector gaps(ranked.size(), kInfinity);
  for (std::size_t noted = 0; chosen.size() < Tuning::kMostPoints;) {
    for (; noted < chosen.size(); ++noted) {
      for (std::size_t i = 0; i < ranked.size(); ++i) {
        const double gap =
            squared_distance(points[ranked[i]], points[chosen[noted]]) / static_cast<double>(i + 1);
        gaps[i] = ranked[i] == chosen[noted] ? -1 : std::min(gaps[i], gap);
      }
    }
    chosen.push_back(
        ranked[static_cast<std::size_t>(std::ranges::max_element(gaps) - gaps.begin())]);
  }
  return chosen;
}

// A few huge values would hide all else, so beyond a fence they grow only by their logarithm.
void tame(Vector& values, bool is_constraint) {
  constexpr double kFence = 4;  // Times the median distance from the best, or from zero.
  Vector sizes = values;
  const double base = is_constraint ? 0 : std::ranges::min(values);
  for (double& size : sizes) size = std::abs(size - base);
  const double usual = median(sizes, 0);
  for (double& value : values) {
    const double beyond = std::abs(value - base) - kFence * usual;
    if (usual > 0 && beyond > 0)
      value = base + std::copysign(usual * (kFence + std::log1p(std::min(beyond / usual, 1e300))),
                                   value - base);
  }
}

// Those that have been broken, the most often first.
Indices broken_constraints(const LevelShape& leader, const Observations& seen,
                           const Indices& rows) {
  Indices outputs = range_of(leader.objectives, leader.outputs());
  Pooled<std::size_t> counts(leader.outputs());
  for (const Index i : rows) {
    for (const Index k : outputs)
      counts[k] += seen.violation(i) > 0 && leader.excess(k, seen.outputs(i)[k]) > 0 ? 1 : 0;
  }
  if (outputs.size() > Models::kMostConstraints)
    erase_if(outputs, [&](Index k) { return counts[k] == 0; });
  std::ranges::stable_sort(outputs, std::greater<>(), [&](Index k) { return counts[k]; });
  return outputs;
}

}  // namespace

Models::Models(const LevelShape& leader, const Cube& cube, const Observations& seen,
               Table& parameters, Random& random)
    : attained_(leader.objectives), places_(cube.size()), elite_(cube.size()) {
  Table points(cube.size());
  Indices worked;
  Indices failed;
  for (Index i = 0; i < seen.size(); ++i) {
    points.append(cube.point_of(seen.xu(i), seen.weights(i)));
    if (Cube::is_near(points[i])) (seen.has_values(i) ? worked : failed).push_back(i);
  }
  worked = best_first(seen, worked);
  for (std::size_t i = 0; i < std::min(worked.size(), ModelTuning::kMostElite); ++i)
    elite_.append(points[worked[i]]);
  Indices rows = most_telling(points, worked);
  random.keep_some(failed, ModelTuning::kLatestPoints);

  const Table before =
      std::exchange(parameters, Table(GaussianProcess::parameter_count(cube.size())));
  const auto fitted = [&](const Indices& at, const Vector& values) {
    Table places(cube.size());
    for (const Index i : at) places.append(points[i]);
    const std::size_t slot = parameters.size();
    GaussianProcess process(std::move(places), values, cube.labels(),
                            slot < before.size() ? before[slot] : ConstSpan());
    parameters.append(process.parameters());
    return process;
  };
  const auto column = [&](std::size_t k) {
    Vector values;
    for (const Index i : rows) values.push_back(std::clamp(seen.outputs(i)[k], -1e300, 1e300));
    return values;
  };
  for (std::size_t k = 0; k < leader.objectives; ++k) {
    Vector values = column(k);
    tame(values, false);
    origins_.push_back(std::ranges::min(values));
    objectives_.push_back(fitted(rows, values));
  }

  // Points that have failed count as 1, and the others as -1.
  if (!failed.empty()) {
    Indices all = rows;
    all.insert(all.end(), failed.begin(), failed.end());
    Vector marks(rows.size(), -1.0);
    marks.resize(all.size(), 1.0);
    constraints_.push_back({fitted(all, marks), false, ModelTuning::kDoubtOfFailure});
  }
  const Indices broken = broken_constraints(leader, seen, worked);
  Vector worst(rows.size(), -kInfinity);
  for (std::size_t c = 0; c < broken.size(); ++c) {
    Vector values = column(broken[c]);
    tame(values, true);
    const bool is_equality = leader.is_equality(broken[c]);
    if (c < kMostConstraints) {
      // One that has always been met is an equality that every point is fitted to.
      const bool is_met =
          std::ranges::all_of(rows, [&](Index i) { return seen.violation(i) == 0; });
      if (!is_equality || !is_met) constraints_.push_back({fitted(rows, values), is_equality});
      continue;
    }
    const double size = std::max(largest_size(values), 1e-300);
    for (std::size_t i = 0; i < rows.size(); ++i)
      worst[i] = std::max(worst[i], (is_equality ? std::abs(values[i]) : values[i]) / size);
  }
  if (broken.size() > kMostConstraints) constraints_.push_back({fitted(rows, worst), false});

  for (const Index i : worked) {
    if (seen.violation(i) > 0) break;
    Vector values(leader.objectives);
    for (std::size_t k = 0; k < values.size(); ++k) {
      const GaussianProcess& process = objectives_[k];
      const bool is_noisy = process.noise() > ModelTuning::kNoticeableNoise * process.spread();
      has_noise_ |= process.noise() > ModelTuning::kHeavyNoise * process.spread();
      values[k] =
          std::clamp(((is_noisy ? process.mean_at(points[i]) : seen.outputs(i)[k]) - origins_[k]) /
                         process.spread(),
                     -1e6, 1e6);
    }
    attained_.append(values);
    places_.append(points[i]);
  }
  for (const Index i : failed) {
    for (GaussianProcess& process : objectives_) process.believe(points[i]);
  }
}

Models::Outlook Models::predict(const Table& points, bool with_deviations) const {
  const std::size_t count = points.size();
  const Table blank(objectives_.size(), Vector(count * objectives_.size()));
  Outlook outlook{blank, blank, Vector(count), Vector(count)};
  GaussianProcess::Block block(points.width());
  for (std::size_t first = 0; first < count; first += kLanes) {
    const std::size_t lanes = std::min(kLanes, count - first);
    for (std::size_t v = 0; v < block.size(); ++v) {
      for (std::size_t lane = 0; lane < lanes; ++lane) block[v][lane] = points[first + lane][v];
    }
    for (std::size_t k = 0; k < objectives_.size(); ++k) {
      const auto [mean, deviation] = objectives_[k].predict(block, with_deviations);
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        outlook.means[first + lane][k] = (mean[lane] - origins_[k]) / objectives_[k].spread();
        outlook.deviations[first + lane][k] = deviation[lane] / objectives_[k].spread();
      }
    }
    for (const auto& [process, is_equality, share_of_doubt] : constraints_) {
      const auto [mean, deviation] = process.predict(block, with_deviations);
      const double band = is_equality ? ModelTuning::kEqualityBand * process.spread() : 0;
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const double excess = (is_equality ? std::abs(mean[lane]) : mean[lane]) - band;
        outlook.violations[first + lane] += std::max(excess, 0.0) / process.spread();
        if (with_deviations)
          outlook.log_chances[first + lane] += log_normal_cdf(
              -excess / (share_of_doubt * std::hypot(deviation[lane], process.noise())));
      }
    }
  }
  return outlook;
}

void Models::believe(ConstSpan point) {
  const Outlook outlook = predict(Table(point.size(), to_vector(point)), false);
  if (outlook.violations[0] == 0) {
    attained_.append(outlook.means[0]);
    places_.append(point);
  }
  for (GaussianProcess& process : objectives_) process.believe(point);
  for (Constraint& constraint : constraints_) constraint.process.believe(point);
}

}  // namespace blemo
