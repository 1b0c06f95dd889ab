#include "follower/responders/challenge.hpp"

#include "core/nsga2.hpp"
#include "local/multistart/axis_scan.hpp"
#include "local/multistart/basin_search.hpp"
#include "local/multistart/relaxed.hpp"
#include "runtime/switch.hpp"

namespace blemo {
namespace {

struct ChallengeTuning {
  // The subpopulation of a global search runs so many generations, and one for every two variables.
  static constexpr std::size_t kSubpopulationSize = 20;
  static constexpr std::size_t kLeastGenerations = 6;
  static constexpr std::size_t kMostAddedGenerations = 30;
  // Combinations of integers that it tries at once.
  static constexpr double kEnumerated = 4096;
  // Shares of a range within which two solves have found one point, and two starts would.
  static constexpr double kSamePoint = 1e-5;
  static constexpr double kSameBasin = 0.02;
  static constexpr double kSameStart =
      0.005;  // Alternatives that are not both worth an evaluation.
  // A gain of this many times a solve's imprecision refutes, however near the point is.
  static constexpr double kPlainGain = 1e3;
  // Shares of an objective's value, or of 1 if that is more. Steep curvature excuses no gain beyond
  // the first, and no imprecision excuses one beyond the second.
  static constexpr double kExcusedByCurvature = 1e-6;
  static constexpr double kMostExcused = 1e-3;
  static constexpr double kPlainTrade = 1e-4;
  // Boxes around the incumbent reach from this share of a radius, or from two resolutions, up to so
  // many radii, or this share of the bounds. There is one for each such factor, up to a number.
  static constexpr double kLeastZoom = 0.01;
  static constexpr double kMostZoom = 8;
  static constexpr double kMostOfBounds = 0.25;
  static constexpr double kZoomPerBox = 20;
  static constexpr double kMostBoxes = 3;
  static constexpr double kWholeZoom = 1e12;  // Bounds beyond are not sampled as a whole.
  // The goal's least weight trades a loss of about its square for any real gain.
  static constexpr double kLossPerGain = 1e-8;
};

// Runs a subpopulation from random members. Its elite set is the best point so far by the goal,
// which draws it towards the part of the follower's front that is in question.
Task<Point> evolve(Function& follower, const Goal& goal, Random random) {
  const std::size_t variables = follower.shape.variables();
  VariationSettings settings;
  settings.mutation_probability = std::min(1.0 / static_cast<double>(variables), 0.5);
  const Space& space = follower.shape.space;
  const LevelShape box =
      follower.shape.over(space.has_wide() ? space.zoomed(space.any_zoom(random)) : space);
  Nsga2 search(box, settings, ChallengeTuning::kSubpopulationSize);
  Population& population = search.population();
  search.sample_members(random);

  const Index only_column = 0;
  const std::size_t generations = ChallengeTuning::kLeastGenerations +
                                  std::min(variables / 2, ChallengeTuning::kMostAddedGenerations);
  Probe probe;
  probe.x.reshape(variables, search.size());
  Point best;
  Point candidate;
  for (std::size_t generation = 0; generation <= generations; ++generation) {
    const std::size_t first = generation == 0 ? 0 : search.size();
    if (generation > 0) search.breed_children({{best.x.data(), 1}, {&only_column, 1}}, random);
    copy_block(population.variables.from(first), probe.x.from(0), variables, search.size());
    co_await follower.evaluate(probe);
    copy_block(probe.outputs.from(0), population.outputs.from(first), follower.shape.outputs(),
               search.size());
    if (generation == 0) {
      search.rank_members();
    } else {
      search.select_survivors();
    }
    for (std::size_t i = 0; i < probe.size(); ++i) {
      probe.read(i, candidate);
      if (best.x.empty() || goal.prefers(follower, candidate, best)) best = candidate;
    }
  }
  co_return best;
}

// Where bounds are far wider than the model's features, other basins may lie on any scale from this
// one. So each search tries other scales.
std::vector<Space> boxes_around(const Space& space, const Vector& x, Random& random) {
  using Tuning = ChallengeTuning;
  double least = 2;
  double most = 0;
  for (std::size_t v = 0; v < space.size(); ++v) {
    if (space.resolution[v] == kInfinity) continue;
    least = std::min(least, Tuning::kLeastZoom * space.radius[v] / space.resolution[v]);
    most = std::max(most, std::min(Tuning::kMostZoom * space.radius[v],
                                   Tuning::kMostOfBounds * space.width(v)) /
                              space.resolution[v]);
  }
  std::vector<Space> boxes;
  if (most <= least) return boxes;
  const double count = std::clamp(
      std::round(std::log(most / least) / std::log(Tuning::kZoomPerBox)), 1.0, Tuning::kMostBoxes);
  Space near = space;
  near.centre = x;
  near.radius = space.resolution;
  const double offset = random.uniform();
  while (static_cast<double>(boxes.size()) < count)
    boxes.push_back(near.zoomed(
        least * std::pow(most / least, (static_cast<double>(boxes.size()) + offset) / count)));
  return boxes;
}

Goal goal_against(const Point& incumbent, std::size_t objectives) {
  Goal goal = Goal::achievement(incumbent.outputs, objectives);
  goal.standard = incumbent;
  return goal;
}

// Nothing is known of its slopes, so it counts as no more precise than the roughest solve.
LocalResult as_unsolved(const Function& follower, const Goal& goal, Point point) {
  LocalResult result;
  result.violation = follower.violation(point);
  result.weights = goal.weights;
  result.point = std::move(point);
  for (std::size_t k = 0; k < follower.shape.objectives; ++k) {
    result.precision.push_back(tuning::Precision::kKinked * follower.units.scale[k]);
    result.variation.push_back(follower.units.scale[k]);
  }
  normalise_sum(result.weights);
  return result;
}

}  // namespace

Challenge::Challenge(Function& follower, Point incumbent, Random random)
    : follower_(follower),
      incumbent_(std::move(incumbent)),
      goal_(goal_against(incumbent_, follower.shape.objectives)),
      random_(random) {}

Task<> Challenge::solve_from(Point start, Random random, double enumeration_limit) {
  LocalResult result;
  try {
    result = co_await solve_locally(follower_, goal_, start, random, enumeration_limit);
  } catch (const Job::OutOfBudget&) {
    // The start is no optimum, but it may beat the incumbent all the same.
    judge(as_unsolved(follower_, goal_, std::move(start)));
    throw;
  }
  // A linear model rules out only what dominates its own start.
  if (goal_.reference.empty() || result.coverage == Coverage::kComplete ||
      result.point.x == incumbent_.x)
    verdict_.coverage = std::max(verdict_.coverage, result.coverage);
  judge(std::move(result));
}

bool Challenge::judge(LocalResult challenger) {
  if (challenger.violation > 0) return false;
  const Units& units = follower_.units;
  double gain = 0;
  double scaled_gain = 0;
  double scaled_loss = 0;
  bool is_gain_real = false;
  bool is_gain_plain = false;
  bool is_loss_plain = false;
  // A stiff penalty inflates a solve's estimated imprecision, which must not hide a plain gain.
  const auto most_excused = [&](std::size_t k) {
    if (follower_.raw_violation(challenger.point) > 0) return kInfinity;
    const double size = std::max(std::abs(incumbent_.outputs[k]), 1.0);
    const double by_slope =
        challenger.precision[k] - tuning::Precision::kSmooth * challenger.variation[k];
    return std::min(std::max(by_slope, 0.0) + ChallengeTuning::kExcusedByCurvature * size,
                    ChallengeTuning::kMostExcused * size);
  };
  for (std::size_t k = 0; k < follower_.shape.objectives; ++k) {
    const double fall = incumbent_.outputs[k] - challenger.point.outputs[k];
    const double error = tuning::Feasibility::kNoiseWidth * units.error(k, incumbent_.outputs[k]);
    // Far out in wide bounds a solve is so imprecise that it would excuse any gain.
    const double precision = std::min(challenger.precision[k], units.scale[k]);
    gain = std::max(gain, fall);
    scaled_gain = std::max(scaled_gain, (fall - error) / units.scale[k]);
    scaled_loss =
        std::max(scaled_loss,
                 (-fall - error - tuning::Precision::kMarginShare * precision) / units.scale[k]);
    is_gain_real |= fall > error + std::min(precision, most_excused(k));
    // Along a front, a step too short to matter trades one objective for another at first order.
    const double trade =
        goal_.reference.empty()
            ? 0
            : ChallengeTuning::kPlainTrade * std::min(units.scale[k], challenger.variation[k]);
    is_gain_plain |= fall > error + ChallengeTuning::kPlainGain * precision + trade;
    is_loss_plain |= -fall > error + ChallengeTuning::kPlainGain * precision;
  }
  const double distance = follower_.shape.space.distance(challenger.point.x, incumbent_.x);
  if (is_loss_plain && challenger.optimal && distance > ChallengeTuning::kSameBasin &&
      (!verdict_.local_optimum ||
       goal_.prefers(follower_, challenger.point, verdict_.local_optimum->point))) {
    verdict_.local_optimum = challenger;
  }
  if (scaled_loss > ChallengeTuning::kLossPerGain * scaled_gain) return false;
  const bool is_elsewhere = distance > std::max(ChallengeTuning::kSamePoint, 3 * units.step);
  const bool refutes = is_gain_plain || (is_gain_real && is_elsewhere);
  if (refutes && (!verdict_.better || gain > verdict_.gain)) {
    verdict_.better = std::move(challenger);
  } else if (!refutes && !is_elsewhere && challenger.optimal && scaled_gain > 0 &&
             (!verdict_.improvement ||
              goal_.prefers(follower_, challenger.point, verdict_.improvement->point))) {
    verdict_.improvement = std::move(challenger);
  }
  verdict_.gain = std::max(verdict_.gain, gain);
  return refutes;
}

std::optional<Point> Challenge::best_elsewhere(const Probe& probe) const {
  std::optional<Point> best;
  Point candidate;
  for (std::size_t i = 0; i < probe.size(); ++i) {
    probe.read(i, candidate);
    if (candidate.failed()) continue;
    const bool near =
        follower_.shape.space.distance(candidate.x, incumbent_.x) < ChallengeTuning::kSameBasin;
    if (near && !goal_.prefers(follower_, candidate, incumbent_)) continue;
    if (!best || goal_.prefers(follower_, candidate, *best)) best = candidate;
  }
  return best;
}

Task<> Challenge::try_locally() {
  if (std::exchange(has_tried_locally_, true)) co_return;
  Point start = incumbent_;
  Probe probe;
  co_await follower_.evaluate_point(start, probe);
  co_await solve_from(std::move(start), Random(random_.bits()), ChallengeTuning::kEnumerated);
}

Task<> Challenge::try_alternatives(const std::vector<Vector>& offered) {
  std::vector<Vector> alternatives;
  for (const Vector& alternative : offered) {
    const auto is_like = [&](const Vector& other) {
      return follower_.shape.space.is_within(ChallengeTuning::kSameStart, alternative, other);
    };
    if (std::ranges::none_of(alternatives, is_like)) alternatives.push_back(alternative);
  }
  Probe probe;
  probe.x.reshape(incumbent_.x.size(), alternatives.size());
  for (std::size_t i = 0; i < alternatives.size(); ++i) probe.x.write_column(i, alternatives[i]);
  if (alternatives.empty()) co_return;
  co_await follower_.evaluate(probe);

  const Space& space = follower_.shape.space;
  const std::optional<Point> best = best_elsewhere(probe);
  if (!best) co_return;
  Tasks solves;
  solves.push_back(solve_from(*best, Random(random_.bits()), 0));
  std::vector<Vector> tried = {incumbent_.x, best->x};
  for (std::size_t i = 0; i < std::min<std::size_t>(alternatives.size(), 3); ++i) {
    const auto is_near = [&](const Vector& x) {
      return space.distance(x, alternatives[i]) <= ChallengeTuning::kSameBasin;
    };
    if (std::ranges::any_of(tried, is_near)) continue;
    tried.push_back(alternatives[i]);
    Point start;
    probe.read(i, start);
    solves.push_back(solve_from(std::move(start), Random(random_.bits()), 0));
  }
  co_await all_of(std::move(solves));
}

Task<> Challenge::try_globally(Breadth breadth) {
  const Space& space = follower_.shape.space;
  const std::size_t continuous = space.movable(false).size();
  const bool has_integers = !space.movable(true).empty();
  if (continuous == 0) co_await try_locally();
  if (verdict_.coverage != Coverage::kLocal) co_return;
  const bool is_line = continuous == 1 && !has_integers;
  if (breadth != kEvolving || is_line) co_await sample_boxes(breadth != kEvolving);
  const bool samples_suffice =
      continuous <= kWellSampledDimensions && !has_integers && !verdict_.local_optimum;
  if ((breadth == kSampling || (breadth == kEvolving && is_line && !space.has_wide())) &&
      (verdict_.better || samples_suffice))
    co_return;

  Tasks searches;
  if (is_on<"axis_scan">()) searches.push_back(scan_axes(Random(random_.bits())));
  if (!is_line && is_on<"subpopulation">())
    searches.push_back(evolve_subpopulation(Random(random_.bits())));
  if (!is_line) searches.push_back(try_other_piece());
  co_await all_of(std::move(searches));
}

Task<> Challenge::sample_boxes(bool on_every_scale) {
  const Space& space = follower_.shape.space;
  Tasks searches;
  searches.push_back(sample_basins(space.zoomed(1), Random(random_.bits())));
  if (on_every_scale) {
    for (Space& box : boxes_around(space, incumbent_.x, random_))
      searches.push_back(sample_basins(std::move(box), Random(random_.bits())));
  }
  if (space.has_wide() && on_every_scale) {
    const Space whole = space.zoomed(ChallengeTuning::kWholeZoom);
    if (whole.low == space.low && whole.high == space.high)
      searches.push_back(sample_basins(whole, Random(random_.bits())));
  }
  return all_of(std::move(searches));
}

Task<> Challenge::sample_basins(Space box, Random random) {
  std::vector<Point> starts =
      co_await starts_in_other_basins(follower_, goal_, incumbent_, std::move(box), random.fork(0));
  Tasks solves;
  for (Point& start : starts)
    solves.push_back(solve_from(std::move(start), Random(random.bits()), 0));
  co_await all_of(std::move(solves));
}

Task<> Challenge::evolve_subpopulation(Random random) {
  Point found = co_await evolve(follower_, goal_, random.fork(0));
  co_await solve_from(std::move(found), random.fork(1), ChallengeTuning::kEnumerated);
}

// The best point may lie in another piece of the feasible set, which no feasible path leads to.
Task<> Challenge::try_other_piece() {
  if (follower_.shape.inequalities == 0 || std::exchange(has_tried_other_piece_, true)) co_return;
  std::optional<Point> start = co_await start_beyond_constraints(follower_, goal_, incumbent_);
  if (!start) co_return;
  LocalResult result =
      co_await solve_locally(follower_, goal_, std::move(*start), Random(random_.bits()), 0);
  verdict_.has_other_piece = judge(std::move(result));
}

Task<> Challenge::scan_axes(Random random) {
  std::optional<Point> start = co_await best_start_on_axes(
      follower_, goal_, incumbent_, follower_.shape.space.zoomed(1), random.fork(0));
  if (start) co_await solve_from(std::move(*start), random.fork(1), 0);
}

Task<LocalResult> search_for_feasibility(Function& follower, Random random) {
  const Goal goal = Goal::weighted(Vector(follower.shape.objectives, 1.0));
  const Point found = co_await evolve(follower, goal, random.fork(0));
  co_return co_await solve_locally(follower, goal, found, random.fork(1));
}

}  // namespace blemo
