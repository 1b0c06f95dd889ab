#include "follower/responders/row_checks.hpp"

#include "scaling/tolerance.hpp"

namespace blemo {

Task<RowCheck> refute_by_solver(Job& job, ConstRow row, int other_starts) {
  const Vector outputs = co_await outputs_if_feasible(job, row.xu(), row.xl(), kRounded);
  if (outputs.empty()) co_return RowCheck{kInfinity};
  const std::size_t objectives = job.problem().shape(kLower).objectives;
  const bool is_exact = job.problem().solver()->abilities.kind == FollowerSolver::kExact;
  double gap = 0;
  for (int attempt = 0; attempt <= other_starts; ++attempt) {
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
      co_return RowCheck{kInfinity};
    for (std::size_t i = 0; i < request.answers.size(); ++i) {
      for (std::size_t k = 0; k < objectives; ++k)
        gap = std::max(gap, outputs[k] - request.objectives[i][k]);
    }
  }
  co_return RowCheck{gap};
}

}  // namespace blemo
