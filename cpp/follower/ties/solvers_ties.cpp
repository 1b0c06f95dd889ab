#include "follower/ties/solvers_ties.hpp"

#include "follower/ties/integer_ties.hpp"
#include "follower/ties/tie_test.hpp"

namespace blemo {
namespace {

struct SolversTieTuning {
  static constexpr double kLeastMove = 1e-4;  // Of a length.
  static constexpr double kSlack = 1e-9;      // Of an objective's scale.
};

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
    if (!keeps_the_rest || space.is_within(Tuning::kLeastMove, xl, answer.xl)) continue;
    const Vector no_misses(shape.outputs() - shape.objectives + 1);
    TieClaim claim{xu, xl, answer, no_misses, 0};
    if (!continuous.empty()) claim.slack = co_await scales_between(job, xu, answer.xl, xl);
    claim.scale = largest_size(claim.slack);
    for (double& allowed : claim.slack) allowed *= Tuning::kSlack;
    std::optional<Response> tied = co_await as_tied_response(job, claim);
    if (tied) ties.push_back(std::move(*tied));
  }
  co_return ties;
}

}  // namespace blemo
