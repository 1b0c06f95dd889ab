#include "follower/responders/descent_responder.hpp"

#include "follower/responders/row_checks.hpp"

namespace blemo {
namespace {

Responder::Traits descent_traits(const LevelShape& shape) {
  constexpr double kCopiesOfAStart = 8;
  constexpr double kUsualCost = 60;  // Thirty iterations, of a value and a gradient each.
  return {.hint = Responder::Hint::kStarts,
          .doubt = Responder::Doubt::kRefutable,
          .costs = {.response = kUsualCost,
                    .challenge = kUsualCost,
                    .numbers = kCopiesOfAStart * static_cast<double>(shape.variables())}};
}

Task<> descend(Job& job, SolveRequest& request, Company company) {
  constexpr double kPlenty = 1e12;
  request.allowance =
      static_cast<std::int64_t>(std::min(job.left(kLower) / company.still_to_come(), kPlenty));
  co_await job.solve(request);
  job.settle(request);
  if (request.outcome == Outcome::kCutShort) throw Job::OutOfBudget();
}

Response answer_of(const SolveRequest& request) {
  return Response::optimal(Evidence::kLocal, request.answers[0], request.objectives[0],
                           request.weights);
}

}  // namespace

DescentResponder::DescentResponder(const Evaluator& problem)
    : Responder(descent_traits(problem.shape(kLower))), shape_(problem.shape(kLower)) {}

// Its answers are good to about 1e-8, and a difference of them should keep three digits.
Responder::Resolution DescentResponder::resolution() const { return {1e-5, 100}; }

Task<Responses> DescentResponder::respond(Job& job, Query query, Random random) {
  SolveRequest request{query.xu, query.weights, query.hint, Table(shape_.variables())};
  request.in_own_units = query.preference.in_own_units;
  request.seed = random.bits();
  co_await descend(job, request, query.company);
  tally_.note(request.outcome);
  if (request.answers.empty()) co_return no_response(query, request.violation);
  co_return Responses(1, answer_of(request));
}

// A request without a start draws its own.
Task<Judgement> DescentResponder::challenge(Job& job, Claim claim, Depth depth,
                                            std::vector<Vector> alternatives) {
  constexpr std::size_t kMostAlternatives = 3;
  alternatives.resize(std::min(alternatives.size(), kMostAlternatives));
  const std::size_t given = alternatives.size();
  alternatives.resize(given + global_searches(depth));
  Judgement judgement;
  for (std::size_t i = 0; i < alternatives.size() && !judgement.refutation; ++i) {
    SolveRequest request{claim.xu,
                         claim.weights,
                         alternatives[i],
                         Table(shape_.variables()),
                         SolveRequest::kRefuteHint,
                         claim.xl};
    request.seed = job.random.bits();
    co_await descend(job, request, {});
    if (request.answers.empty()) continue;
    for (std::size_t k = 0; k < shape_.objectives; ++k)
      judgement.gain = std::max(judgement.gain, claim.objectives[k] - request.objectives[0][k]);
    judgement.refutation = answer_of(request);
    judgement.fell_to_alternatives = i < given;
  }
  co_return judgement;
}

Task<RowCheck> DescentResponder::verify(Job& job, ConstRow row, Depth /*depth*/,
                                        std::vector<Vector> /*alternatives*/) {
  return refute_by_solver(job, row, global_searches(Depth::kThorough));
}

}  // namespace blemo
