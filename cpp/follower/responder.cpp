#include "follower/responder.hpp"

#include "follower/responders/descent_responder.hpp"
#include "follower/responders/exact_responder.hpp"
#include "follower/responders/independent_responder.hpp"
#include "follower/responders/nash_responder.hpp"
#include "follower/responders/search_responder.hpp"
#include "follower/responders/solver_responder.hpp"
#include "local/goal.hpp"
#include "scaling/features.hpp"

namespace blemo {

std::unique_ptr<Responder> make_responder(Evaluator& problem) {
  if (!problem.seats().empty() && problem.solver() == nullptr)
    return (problem.is_game() ? NashResponder::make : IndependentResponder::make)(problem);
  if (problem.solver() == nullptr) return std::make_unique<SearchResponder>(problem);
  switch (problem.solver()->abilities.kind) {
    case FollowerSolver::kExact: return std::make_unique<ExactResponder>(problem);
    case FollowerSolver::kDescent: return std::make_unique<DescentResponder>(problem);
    default: return std::make_unique<SolverResponder>(problem);
  }
}

Task<> calibrate_alone(Job& job, Evaluator& problem, Responder& responder, Table xus) {
  if (responder.traits.searches_bounds) co_await survey_follower(job, problem, xus);
  co_await responder.calibrate(job, std::move(xus));
}

Vector Responder::to_own_units(ConstSpan weights) const {
  Vector own = Goal::weighted(to_vector(weights)).weights;
  std::ranges::transform(own, weight_scales(), own.begin(), std::divides<>());
  normalise_sum(own);
  return own;
}

Vector Responder::from_own_units(ConstSpan weights) const {
  Vector scaled = to_vector(weights);
  std::ranges::transform(scaled, weight_scales(), scaled.begin(), std::multiplies<>());
  normalise_sum(scaled);
  return scaled;
}

Task<Judgement> Responder::challenge(Job& /*job*/, Claim /*claim*/, Depth /*depth*/,
                                     std::vector<Vector> /*alternatives*/) {
  throw std::logic_error("this responder cannot be challenged");
}

Task<RowCheck> Responder::verify(Job& /*job*/, ConstRow /*row*/, Depth /*depth*/,
                                 std::vector<Vector> /*alternatives*/) {
  throw std::logic_error("several followers are verified one at a time");
}

Vector end_weights(std::size_t objectives, std::size_t favoured) {
  constexpr double kOthers = 1e-9;
  Vector weights(objectives, kOthers);
  weights[favoured] = 1;
  return weights;
}

Responses no_response(const Query& query, double violation) {
  Response attempt;
  attempt.xl = to_vector(query.hint);
  attempt.weights = to_vector(query.weights);
  attempt.violation = attempt.raw_violation = violation;
  return {attempt};
}

}  // namespace blemo
