#include "follower/descent_responder.hpp"

namespace blemo {
namespace {

Responder::Traits descent_traits(const LevelShape& shape) {
  constexpr double kCopiesOfAStart = 8;
  constexpr double kUsualCost = 60;  // Thirty iterations, of a value and a gradient each.
  return {.starts_from_hints = true,
          .can_be_refuted = true,
          .response_cost = kUsualCost,
          .challenge_cost = kUsualCost,
          .numbers_per_job = kCopiesOfAStart * static_cast<double>(shape.variables())};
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
  return {true,
          false,
          Evidence::kLocal,
          to_vector(request.answers[0]),
          to_vector(request.objectives[0]),
          to_vector(request.weights),
          0,
          0};
}

}  // namespace

DescentResponder::DescentResponder(const Evaluator& problem)
    : Responder(descent_traits(problem.shape(kLower))), shape_(problem.shape(kLower)) {}

// Its answers are good to about 1e-8, and a difference of them should keep three digits.
Responder::Resolution DescentResponder::resolution() const { return {1e-5, 100}; }

Task<Responses> DescentResponder::respond(Job& job, Query query, Random random) {
  SolveRequest request{query.xu, query.weights, query.hint, Table(shape_.variables())};
  request.seed = random.bits();
  co_await descend(job, request, query.company);
  tally_.note(request.outcome);
  if (request.answers.empty()) co_return no_response(query, request.violation);
  co_return Responses(1, answer_of(request));
}

// A request without a start draws its own.
Task<Judgement> DescentResponder::challenge(Job& job, Claim claim, Depth depth,
                                            std::vector<Vector> rivals) {
  constexpr std::size_t kMostRivals = 3;
  rivals.resize(std::min(rivals.size(), kMostRivals));
  const std::size_t given = rivals.size();
  rivals.resize(given + global_searches(depth));
  Judgement judgement;
  for (std::size_t i = 0; i < rivals.size() && !judgement.refutation; ++i) {
    SolveRequest request{
        claim.xu, claim.weights, rivals[i], Table(shape_.variables()), SolveRequest::kRefuteHint,
        claim.xl};
    request.seed = job.random.bits();
    co_await descend(job, request, {});
    if (request.answers.empty()) continue;
    for (std::size_t k = 0; k < shape_.objectives; ++k)
      judgement.gain = std::max(judgement.gain, claim.objectives[k] - request.objectives[0][k]);
    judgement.refutation = answer_of(request);
    judgement.fell_to_rivals = i < given;
  }
  co_return judgement;
}

}  // namespace blemo
