#include "follower/challenge.hpp"

#include "core/nsga2.hpp"
#include "local/axis_scan.hpp"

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
  // Scaled gains that the local solver's own imprecision explains: at a smooth optimum, on a
  // constraint and at a kink. The last one refutes however near the point is.
  static constexpr double kSmoothTie = 1e-13;
  static constexpr double kConstrainedTie = 1e-9;
  static constexpr double kKinkedTie = 1e-8;
  static constexpr double kPlainGain = 1e-4;
  // The goal's least weight trades a loss of about its square for any real gain.
  static constexpr double kLossPerGain = 1e-8;
};

struct Champions {
  Point best;
  // The best if constraints are ignored, which may lie near a small feasible island.
  Point boldest;
};

// Runs a subpopulation from random members. Its elite set is the best point so far by the goal,
// which draws it towards the part of the follower's front that is in question.
Task<Champions> evolve(Function& follower, const Goal& goal, Random random) {
  const std::size_t variables = follower.shape.variables();
  VariationSettings settings;
  settings.mutation_probability = std::min(1.0 / static_cast<double>(variables), 0.5);
  Nsga2 search(follower.shape, settings, ChallengeTuning::kSubpopulationSize);
  Population& population = search.population();
  search.sample_members(random);

  const Index only_column = 0;
  const std::size_t generations = ChallengeTuning::kLeastGenerations +
                                  std::min(variables / 2, ChallengeTuning::kMostAddedGenerations);
  Probe probe;
  probe.x.reshape(variables, search.size());
  Point best;
  Point boldest;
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
      if (candidate.failed()) continue;
      if (boldest.x.empty() || goal.change(follower.units, boldest.outputs, candidate.outputs) < 0)
        boldest = candidate;
    }
  }
  co_return Champions{best, boldest};
}

}  // namespace

Challenge::Challenge(Function& follower, Point incumbent, Random random)
    : follower_(follower),
      incumbent_(std::move(incumbent)),
      goal_(Goal::projection(incumbent_.outputs, follower.shape.objectives)),
      random_(random) {}

Task<> Challenge::solve_from(Point start, Random random, double enumeration_limit) {
  LocalResult result =
      co_await solve_locally(follower_, goal_, std::move(start), random, enumeration_limit);
  judge(std::move(result));
}

void Challenge::judge(LocalResult challenger) {
  if (follower_.violation(challenger.point) > 0) return;
  const Units& units = follower_.units;
  double gain = 0;
  double scaled_gain = 0;
  double scaled_loss = 0;
  for (std::size_t k = 0; k < follower_.shape.objectives; ++k) {
    const double fall = incumbent_.outputs[k] - challenger.point.outputs[k];
    const double error = 4 * units.error(k, incumbent_.outputs[k]);
    gain = std::max(gain, fall);
    scaled_gain = std::max(scaled_gain, (fall - error) / units.scale[k]);
    scaled_loss = std::max(scaled_loss, (-fall - error) / units.scale[k]);
  }
  if (scaled_loss > ChallengeTuning::kLossPerGain * scaled_gain || gain <= verdict_.gain) return;
  verdict_.gain = gain;

  const bool constrained = follower_.shape.outputs() > follower_.shape.objectives;
  double precision = constrained ? ChallengeTuning::kConstrainedTie : ChallengeTuning::kSmoothTie;
  if (!challenger.smooth) precision = ChallengeTuning::kKinkedTie;
  const double distance = follower_.shape.space.distance(challenger.point.x, incumbent_.x);
  const bool elsewhere = distance > std::max(ChallengeTuning::kSamePoint, 3 * units.step) ||
                         scaled_gain > ChallengeTuning::kPlainGain;
  if (scaled_gain > precision && elsewhere) verdict_.better = std::move(challenger);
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
  return solve_from(incumbent_, Random(random_.bits()), ChallengeTuning::kEnumerated);
}

Task<> Challenge::try_rivals(const std::vector<Vector>& rivals) {
  Probe probe;
  probe.x.reshape(incumbent_.x.size(), rivals.size());
  for (std::size_t i = 0; i < rivals.size(); ++i) probe.x.write_column(i, rivals[i]);
  if (rivals.empty()) co_return;
  co_await follower_.evaluate(probe);

  const Space& space = follower_.shape.space;
  const std::optional<Point> best = best_elsewhere(probe);
  if (!best) co_return;
  std::vector<Task<>> solves;
  solves.push_back(solve_from(*best, Random(random_.bits()), 0));
  std::vector<Vector> tried = {incumbent_.x, best->x};
  for (std::size_t i = 0; i < std::min<std::size_t>(rivals.size(), 2); ++i) {
    const auto is_near = [&](const Vector& x) {
      return space.distance(x, rivals[i]) <= ChallengeTuning::kSameBasin;
    };
    if (std::ranges::any_of(tried, is_near)) continue;
    tried.push_back(rivals[i]);
    Point start;
    probe.read(i, start);
    solves.push_back(solve_from(std::move(start), Random(random_.bits()), 0));
  }
  co_await all_of(std::move(solves));
}

Task<> Challenge::try_globally() {
  std::vector<Task<>> searches;
  searches.push_back(evolve_subpopulation(Random(random_.bits())));
  searches.push_back(scan_axes(Random(random_.bits())));
  searches.push_back(restart(Random(random_.bits())));
  return all_of(std::move(searches));
}

Task<> Challenge::evolve_subpopulation(Random random) {
  const Champions found = co_await evolve(follower_, goal_, random.fork(0));
  std::vector<Task<>> solves;
  solves.push_back(solve_from(found.best, random.fork(1), ChallengeTuning::kEnumerated));
  if (!found.boldest.x.empty() && follower_.violation(found.boldest) > 0) {
    solves.push_back(solve_from(found.boldest, random.fork(2), 0));
  }
  co_await all_of(std::move(solves));
}

// A population is drawn to wide basins; a start from anywhere also finds steep ones.
Task<> Challenge::restart(Random random) {
  Point start;
  Probe probe;
  start.x = follower_.shape.space.sample(random);
  co_await follower_.evaluate_point(start, probe);
  co_await solve_from(std::move(start), random.fork(0), 0);
}

Task<> Challenge::scan_axes(Random random) {
  std::optional<Point> start =
      co_await best_start_on_axes(follower_, goal_, incumbent_, random.fork(0));
  if (start) co_await solve_from(std::move(*start), random.fork(1), 0);
}

Task<LocalResult> search_for_feasibility(Function& follower, Random random) {
  const Goal goal = Goal::weighted(Vector(follower.shape.objectives, 1.0));
  const Champions found = co_await evolve(follower, goal, random.fork(0));
  co_return co_await solve_locally(follower, goal, found.best, random.fork(1));
}

}  // namespace blemo
