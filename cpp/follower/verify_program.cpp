#include "follower/verify_program.hpp"

#include "follower/leeway.hpp"
#include "follower/responder.hpp"
#include "model/solution.hpp"
#include "runtime/budget.hpp"

namespace blemo {
namespace {

// The first solve starts from the row itself, and a local solver gets more from anywhere.
Task<double> gap_by_program(Job& job, ConstSolution row) {
  const Vector outputs = co_await outputs_if_feasible(job, row.xu(), row.xl(), kRounded);
  if (outputs.empty()) co_return kInfinity;
  const std::size_t objectives = job.problem().shape(kLower).objectives;
  const bool is_exact = job.problem().solver()->abilities.kind == FollowerSolver::kExact;
  double gap = 0;
  for (int attempt = 0; attempt <= (is_exact ? 0 : global_searches(Depth::kThorough)); ++attempt) {
    SolveRequest request{row.xu(),
                         {},
                         attempt == 0 ? row.xl() : ConstSpan(),
                         Table(row.xl().size()),
                         SolveRequest::kRefuteHint,
                         row.xl()};
    request.allowance = static_cast<std::int64_t>(job.left(kLower) / 2);
    request.seed = job.random.bits();
    co_await job.solve(request);
    job.settle(request);
    if (request.outcome == Outcome::kUnbounded ||
        (is_exact && request.outcome == Outcome::kUndecided))
      co_return kInfinity;
    for (std::size_t i = 0; i < request.answers.size(); ++i) {
      for (std::size_t k = 0; k < objectives; ++k)
        gap = std::max(gap, outputs[k] - request.objectives[i][k]);
    }
  }
  co_return gap;
}

}  // namespace

Vector measure_gaps_of_program(Evaluator& problem, const Table& solutions, std::uint64_t seed) {
  constexpr double kCopiesOfARow = 8;
  const Layout layout(problem);
  Vector gaps(solutions.size());
  Wave wave{std::vector(gaps.size(), Cost{1, 1, 1}), kNoCaps, Random(seed)};
  wave.numbers_per_job =
      kCopiesOfARow * static_cast<double>(layout.xl.size + problem.shape(kLower).outputs());
  run_jobs(problem, wave, [&](Job& job, std::size_t i) -> Task<> {
    gaps[i] = co_await gap_by_program(job, ConstSolution(layout, solutions[i]));
  });
  return gaps;
}

}  // namespace blemo
