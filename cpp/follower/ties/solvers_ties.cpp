#include "follower/ties/solvers_ties.hpp"

#include "core/even_points.hpp"
#include "follower/ties/integer_ties.hpp"
#include "follower/ties/tie_test.hpp"
#include "function/block.hpp"
#include "function/level_function.hpp"
#include "local/local_solver.hpp"
#include "runtime/switch.hpp"
#include "scaling/calibration.hpp"
#include "scaling/features.hpp"

namespace blemo {
namespace {

struct SolversTieTuning {
  static constexpr double kLeastMove = 1e-4;    // Of a length.
  static constexpr double kSlack = 1e-9;        // Of an objective's scale.
  static constexpr double kSameOptimum = 1e-3;  // Of a length.
  static constexpr std::size_t kFirstStarts = 6;
  static constexpr std::size_t kMostStarts = 48;
};

Task<> add_if_tied(Job& job, ConstSpan xu, const Response& answer, const Vector& xl,
                   bool is_imprecise, Responses& ties) {
  const LevelShape& shape = job.problem().shape(kLower);
  const Vector no_misses(shape.outputs() - shape.objectives + 1);
  TieClaim claim{xu, xl, answer, no_misses, 0};
  if (is_imprecise) claim.slack = co_await scales_between(job, xu, answer.xl, xl);
  claim.scale = largest_size(claim.slack);
  for (double& allowed : claim.slack) allowed *= SolversTieTuning::kSlack;
  std::optional<Response> tied = co_await as_tied_response(job, claim);
  if (tied) ties.push_back(std::move(*tied));
}

}  // namespace

Task<Responses> ties_beside_solver(Job& job, ConstSpan xu, const Response& answer,
                                   Perturbation perturbation) {
  using Tuning = SolversTieTuning;
  const LevelShape& shape = job.problem().shape(kLower);
  const Space& space = shape.space;
  const Indices all = range_of(0, space.size());
  const Heeded heeded = co_await heeded_by_follower(job, xu, answer.xl, all);
  Responses ties;
  // Where every xl gives the same value, that says nothing of the solver's ties.
  if (heeded.has_placeholder) co_return ties;
  const auto is_heeded = [&](Index v) { return std::ranges::binary_search(heeded.variables, v); };
  Indices continuous = space.movable(false);
  erase_if(continuous, std::not_fn(is_heeded));
  std::vector<Vector> candidates;
  if (!continuous.empty()) {
    perturbation.variables = continuous;
    std::vector<Vector> ends =
        co_await perturbed_optima(job, xu, answer.xl, perturbation, Random());
    // Beside a flat but strict optimum, the ends would keep creeping back.
    if (ends.size() > 1 && space.is_within(Tuning::kLeastMove, ends.back(), ends[ends.size() - 2]))
      candidates.push_back(std::move(ends.back()));
  } else if (space.points() < kInfinity && are_integer_ties_listed(space)) {
    candidates = co_await likely_integer_ties(job, xu, answer.xl, Random());
  }
  for (const Vector& xl : candidates) {
    const bool keeps_the_rest =
        std::ranges::all_of(all, [&](Index v) { return is_heeded(v) || xl[v] == answer.xl[v]; });
    if (keeps_the_rest && !space.is_within(Tuning::kLeastMove, xl, answer.xl))
      co_await add_if_tied(job, xu, answer, xl, !continuous.empty(), ties);
  }
  co_return ties;
}

Task<Responses> optima_beside_solver(Job& job, ConstSpan xu, const Response& answer,
                                     bool is_thorough) {
  using Tuning = SolversTieTuning;
  const LevelShape& whole = job.problem().shape(kLower);
  Responses ties;
  // Those few points are listed anyway.
  if (whole.space.points() < kInfinity && are_integer_ties_listed(whole.space)) co_return ties;
  const Heeded heeded =
      co_await heeded_by_follower(job, xu, answer.xl, range_of(0, whole.variables()));
  if (heeded.has_placeholder || !is_on<"optima_beside_solver">()) co_return ties;

  const LevelShape shape =
      whole.over(space_around_answer(whole.space, answer.xl, heeded.variables));
  Units units;
  LevelFunction model(job, kLower, units, xu);
  Block follower(model, shape, units, heeded.variables, answer.xl);
  std::vector<Vector> ends(1);
  for (const Index v : heeded.variables) ends[0].push_back(answer.xl[v]);
  units.scale = co_await scales_around(follower, ends[0], Random());
  units.noise.resize(units.scale.size());
  const Space box = shape.space.zoomed(1);
  const Goal goal = Goal::weighted(Vector(shape.objectives, 1.0));
  const auto solve = [&](std::size_t index, LocalResult& result) -> Task<> {
    Point start{fixed_start(box, index), {}};
    Probe probe;
    co_await follower.evaluate_point(start, probe);
    if (!start.failed())
      result = co_await solve_locally(follower, goal, start, Random().fork(index));
  };

  // Each round doubles the starts, and is the last unless it has found another optimum.
  std::size_t first = 0;
  std::size_t end = is_thorough ? Tuning::kMostStarts : Tuning::kFirstStarts;
  for (std::size_t known = 0; first < end && known < ends.size();) {
    known = ends.size();
    std::vector<LocalResult> results(end - first);
    Tasks solves;
    for (std::size_t i = first; i < end; ++i) solves.push_back(solve(i, results[i - first]));
    co_await all_of(std::move(solves));
    for (const LocalResult& result : results) {
      const auto is_same = [&](const Vector& other) {
        return shape.space.is_within(Tuning::kSameOptimum, result.point.x, other);
      };
      if (!result.optimal || std::ranges::any_of(ends, is_same)) continue;
      ends.push_back(result.point.x);
      Vector xl = answer.xl;
      for (std::size_t j = 0; j < heeded.variables.size(); ++j)
        xl[heeded.variables[j]] = result.point.x[j];
      co_await add_if_tied(job, xu, answer, xl, !shape.space.movable(false).empty(), ties);
    }
    first = std::exchange(end, std::min(2 * end, Tuning::kMostStarts));
  }
  co_return ties;
}

Vector fixed_start(const Space& box, std::size_t index) {
  if (index < 2) return index == 0 ? box.low : box.high;
  const Vector strides = even_strides(box.size());
  Vector start(box.size());
  for (std::size_t v = 0; v < box.size(); ++v)
    start[v] = box.at(v, fraction_of(0.5 + static_cast<double>(index - 1) * strides[v]));
  return start;
}

}  // namespace blemo
