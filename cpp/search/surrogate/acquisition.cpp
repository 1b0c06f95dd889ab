#include "search/surrogate/acquisition.hpp"

#include "bilevel/archive.hpp"
#include "core/nsga2.hpp"
#include "local/projected_lbfgs.hpp"
#include "runtime/switch.hpp"

namespace blemo {
namespace {

struct AcquisitionTuning {
  // Of the search on the models' means.
  static constexpr std::size_t kPopulation = 64;
  static constexpr int kGenerations = 40;
  // Further candidates: anywhere, and within a range of steps from the best observations.
  static constexpr std::size_t kAnywhere = 128;
  static constexpr std::size_t kNearElite = 128;
  static constexpr double kLeastStep = 1e-3;
  static constexpr double kLongestStep = 0.3;
  // The best candidates climb, if they lie so far apart.
  static constexpr std::size_t kClimbers = 4;
  static constexpr double kApart = 0.05;
  static constexpr int kClimbingSteps = 15;
  static constexpr double kLeastGain = 1e-3;  // Of the logarithm.
  static constexpr double kDifference = 1e-5;
  static constexpr std::size_t kMostNeighbours = 64;
  // The reference point lies this share of the front's extent beyond it.
  static constexpr double kMargin = 0.12;
  static constexpr std::size_t kMostOnFront = 300;
  // Of a model's deviation. With all of it, a few points in many variables go to the corners.
  static constexpr double kShareOfDoubt = 0.5;
};

// For one objective.
struct BasinTuning {
  static constexpr double kTrustedChance = 0.75;
  static constexpr double kTrustedRadius = 0.2;
  static constexpr double kWall = 1e3;      // Beyond that, per squared distance.
  static constexpr double kLinkage = 0.15;  // Of the cube's diagonal.
  static constexpr std::size_t kMostBasins = 6;
  // Expected gains, as shares of the objective's spread, below which a basin is done with.
  static constexpr double kBestIsDone = 1e-3;
  static constexpr double kOtherIsDone = 2e-2;
  // The chances of then leaving the best, and of passing over each further one.
  static constexpr double kLeavingChance = 0.75;
  static constexpr double kPassingChance = 0.2;
  static constexpr std::size_t kFarCandidates = 16;
};

}  // namespace

Acquisition::Acquisition(const Cube& cube, Models& models, Repair repair, Novelty is_new,
                         Random random)
    : cube_(cube),
      models_(models),
      repair_(std::move(repair)),
      is_new_(std::move(is_new)),
      random_(random),
      evolved_(cube.size()),
      foreseen_(models.attained().width()) {
  evolve_front();
}

void Acquisition::evolve_front() {
  using Tuning = AcquisitionTuning;
  const LevelShape shape{cube_.axes(), foreseen_.width(), 1};
  const double mutation = 1 / static_cast<double>(cube_.size() + 1);
  Nsga2 search(shape, {.mutation_probability = mutation}, Tuning::kPopulation);
  Population& population = search.population();
  evolved_.resize(search.size());
  const auto evaluate = [&](std::size_t first) {
    for (std::size_t i = 0; i < search.size(); ++i) {
      for (std::size_t v = 0; v < cube_.size(); ++v)
        evolved_[i][v] = cube_.to_cube(v, population.variables[v][first + i]);
      repair_(evolved_[i]);
      for (std::size_t v = 0; v < cube_.size(); ++v)
        population.variables[v][first + i] = cube_.from_cube(v, evolved_[i][v]);
    }
    Models::Outlook outlook = models_.predict(evolved_, false);
    for (std::size_t i = 0; i < search.size(); ++i) {
      for (std::size_t k = 0; k < shape.objectives; ++k)
        population.outputs[k][first + i] = outlook.means[i][k];
      population.outputs[shape.objectives][first + i] = outlook.violations[i];
    }
    return outlook;
  };
  search.sample_members(random_);
  for (std::size_t i = 0; i < models_.elite().size(); ++i) {
    for (std::size_t v = 0; v < cube_.size(); ++v)
      population.variables[v][i] = cube_.from_cube(v, models_.elite()[i][v]);
  }
  evaluate(0);
  search.rank_members();
  for (int generation = 0; generation < Tuning::kGenerations; ++generation) {
    search.breed_children({}, random_);
    evaluate(search.size());
    search.select_survivors();
  }
  const Models::Outlook outlook = evaluate(0);
  for (std::size_t i = 0; i < search.size(); ++i) {
    if (outlook.violations[i] == 0) foreseen_.append(outlook.means[i]);
  }
}

void Acquisition::add_scattered(Table& candidates) {
  using Tuning = AcquisitionTuning;
  Vector point(cube_.size());
  const Table& elite = models_.elite();
  for (std::size_t i = 0; i < Tuning::kAnywhere + Tuning::kNearElite; ++i) {
    const double step = random_.log_uniform(Tuning::kLeastStep, Tuning::kLongestStep);
    const ConstSpan from = !centre_.empty() ? ConstSpan(centre_)
                                            : elite[random_.below(1 + random_.below(elite.size()))];
    for (std::size_t v = 0; v < point.size(); ++v) {
      const bool is_redrawn =
          i < Tuning::kAnywhere || (cube_.values_along(v) > 0 && random_.chance(step));
      point[v] = is_redrawn ? random_.uniform() : from[v] + step * random_.normal();
    }
    repair_(point);
    candidates.append(point);
  }
}

// The reference point lies beyond the front that has been attained or is foreseen.
void Acquisition::aim_at_front() {
  centre_.clear();
  constexpr double kLeastExtent = 1e-6;
  constexpr double kExtentOfOnePoint = 1;
  const Table& attained = models_.attained();
  const std::size_t objectives = attained.width();
  if (attained.empty()) return;
  Archive front(objectives, {0, objectives}, AcquisitionTuning::kMostOnFront);
  for (std::size_t i = 0; i < attained.size(); ++i) front.insert(attained[i]);
  const Table known = table_of(front.front(), objectives);
  Archive both = front;
  for (std::size_t i = 0; i < foreseen_.size() && objectives > 1; ++i) both.insert(foreseen_[i]);
  Vector reference;
  for (std::size_t k = 0; k < objectives; ++k) {
    const auto [best, worst] = both.range(k);
    const double extent = worst - best > kLeastExtent ? worst - best : kExtentOfOnePoint;
    reference.push_back(worst + AcquisitionTuning::kMargin * extent);
  }
  improvement_.emplace(known, reference, Random(random_.bits()));
}

Vector Acquisition::scores(const Table& points) const {
  Models::Outlook outlook = models_.predict(points, true);
  for (std::size_t i = 0; i < points.size() && improvement_; ++i) {
    for (double& deviation : outlook.deviations[i]) deviation *= AcquisitionTuning::kShareOfDoubt;
    outlook.log_chances[i] += improvement_->log_expected(outlook.means[i], outlook.deviations[i]);
  }
  for (std::size_t i = 0; i < points.size(); ++i) {
    for (std::size_t v = 0; v < centre_.size(); ++v) {
      const double beyond = std::abs(points[i][v] - centre_[v]) - BasinTuning::kTrustedRadius;
      if (beyond > 0 && cube_.values_along(v) == 0)
        outlook.log_chances[i] -= BasinTuning::kWall * square(beyond);
    }
  }
  return std::move(outlook.log_chances);
}

double Acquisition::climb(Vector& point) const {
  using Tuning = AcquisitionTuning;
  const Indices axes = cube_.axes().movable(false);
  const auto placed = [&](ConstSpan x) {
    Vector whole = point;
    for (std::size_t j = 0; j < axes.size(); ++j) whole[axes[j]] = x[j];
    repair_(whole);
    return whole;
  };
  const auto loss = [&](ConstSpan x, Span gradient) {
    Table stencil(point.size(), placed(x));
    Vector moved = to_vector(x);
    const auto step = [&](std::size_t j) {
      return x[j] < 0.5 ? Tuning::kDifference : -Tuning::kDifference;
    };
    for (std::size_t j = 0; j < gradient.size(); ++j) {
      moved[j] += step(j);
      stencil.append(placed(moved));
      moved[j] = x[j];
    }
    const Vector values = scores(stencil);
    for (std::size_t j = 0; j < gradient.size(); ++j)
      gradient[j] = (values[0] - values[j + 1]) / step(j);
    return -values[0];
  };
  Vector x;
  for (const Index v : axes) x.push_back(point[v]);
  const double least = projected_lbfgs(loss, x, Vector(x.size(), 0.0), Vector(x.size(), 1.0),
                                       Tuning::kClimbingSteps, Tuning::kLeastGain, Tuning::kApart);
  point = placed(x);
  return -least;
}

// To the best new neighbour, while that gains.
double Acquisition::step_integers(Vector& point, double score) {
  constexpr int kMostRounds = 8;
  Indices axes = cube_.axes().movable(true);
  random_.keep_some(axes, AcquisitionTuning::kMostNeighbours / 2);
  for (int round = 0; round < kMostRounds && !axes.empty(); ++round) {
    Table neighbours(point.size());
    for (const Index v : axes) {
      for (const double way : {-1.0, 1.0}) {
        Vector moved = point;
        moved[v] =
            cube_.axes().unordered[v] ? random_.uniform() : moved[v] + way / cube_.values_along(v);
        repair_(moved);
        if (is_new_(moved)) neighbours.append(moved);
      }
    }
    const Vector values = scores(neighbours);
    const auto best = std::ranges::max_element(values);
    if (best == values.end() || !(*best > score)) break;
    score = *best;
    point = to_vector(neighbours[static_cast<std::size_t>(best - values.begin())]);
  }
  return score;
}

void Acquisition::aim_near(std::size_t incumbent) {
  centre_ = to_vector(models_.places()[incumbent]);
  improvement_.emplace(Table(1), models_.attained()[incumbent], Random());
}

// The points with no better one nearby, the best first, as in multi-level single linkage (Rinnooy
// Kan and Timmer, 1987).
Indices Acquisition::basins() const {
  const Table& places = models_.places();
  const double radius = BasinTuning::kLinkage * std::sqrt(static_cast<double>(cube_.size()));
  Indices order = range_of(0, places.size());
  std::ranges::stable_sort(order, {}, [&](Index i) { return models_.attained()[i][0]; });
  Indices bottoms;
  for (auto own = order.begin(); own != order.end() && bottoms.size() < BasinTuning::kMostBasins;
       ++own) {
    const auto is_near = [&](Index better) {
      return squared_distance(places[*own], places[better]) < square(radius);
    };
    if (std::none_of(order.begin(), own, is_near)) bottoms.push_back(*own);
  }
  return bottoms;
}

// Steps alternate between the whole cube and a trust region (Diouane, Picheny, Le Riche and Di
// Perrotolo, 2023). A model that has seen one basin in detail is too sure of the rest, so once
// little is expected there, other basins are improved on their own terms.
Vector Acquisition::choose_for_one_objective() {
  const Indices bottoms = basins();
  if (random_.chance(BasinTuning::kTrustedChance) && is_on<"trust_region">()) aim_near(bottoms[0]);
  const Choice best = maximise();
  if (std::exp(best.log_gain) > BasinTuning::kBestIsDone ||
      !random_.chance(BasinTuning::kLeavingChance) || !is_on<"other_basins">())
    return best.point;
  for (std::size_t i = 1; i < bottoms.size() && !random_.chance(BasinTuning::kPassingChance); ++i) {
    aim_near(bottoms[i]);
    const Choice other = maximise();
    if (std::exp(other.log_gain) > BasinTuning::kOtherIsDone) return other.point;
  }
  const Vector far = farthest_point();
  return far.empty() ? best.point : far;
}

// Of some random ones, weighted by their chance of being feasible.
Vector Acquisition::farthest_point() {
  Table candidates(cube_.size());
  candidates.resize(BasinTuning::kFarCandidates);
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    std::ranges::generate(candidates[i], [&] { return random_.uniform(); });
    repair_(candidates[i]);
  }
  const Vector log_chances = models_.predict(candidates, true).log_chances;
  Vector best;
  double widest = 0;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    double gap = kInfinity;
    for (std::size_t j = 0; j < models_.places().size(); ++j)
      gap = std::min(gap, squared_distance(candidates[i], models_.places()[j]));
    gap *= std::exp(log_chances[i]);
    if (!(gap > widest) || !is_new_(candidates[i])) continue;
    widest = gap;
    best = to_vector(candidates[i]);
  }
  return best;
}

Vector Acquisition::choose() {
  aim_at_front();
  const bool has_optimum = foreseen_.width() == 1 && !models_.attained().empty();
  Vector point = has_optimum ? choose_for_one_objective() : maximise().point;
  if (!point.empty()) models_.believe(point);
  return point;
}

Acquisition::Choice Acquisition::maximise() {
  using Tuning = AcquisitionTuning;
  Table candidates = evolved_;
  add_scattered(candidates);
  const Vector values = scores(candidates);
  Indices order = range_of(0, values.size());
  erase_if(order, [&](Index i) { return std::isnan(values[i]); });
  std::ranges::stable_sort(order, std::greater<>(), [&](Index i) { return values[i]; });

  Indices climbers;
  Vector best;
  double highest = -kInfinity;
  for (const Index i : order) {
    if (climbers.size() == Tuning::kClimbers) break;
    const auto is_near = [&](Index other) {
      return squared_distance(candidates[i], candidates[other]) < square(Tuning::kApart);
    };
    if (std::ranges::any_of(climbers, is_near) || !is_new_(candidates[i])) continue;
    climbers.push_back(i);
    Vector point = to_vector(candidates[i]);
    step_integers(point, values[i]);
    const Vector start = point;
    double score = climb(point);
    if (!is_new_(point)) {
      point = start;
      score = values[i];
    }
    if (!best.empty() && !(score > highest)) continue;
    highest = score;
    best = std::move(point);
  }
  return {best, highest};
}

}  // namespace blemo
