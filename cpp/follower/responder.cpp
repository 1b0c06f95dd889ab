#include "follower/responder.hpp"

#include "follower/descent_responder.hpp"
#include "follower/exact_responder.hpp"
#include "follower/search_responder.hpp"
#include "follower/solver_responder.hpp"

namespace blemo {

std::unique_ptr<Responder> make_responder(Evaluator& problem) {
  if (problem.solver() == nullptr) return std::make_unique<SearchResponder>(problem);
  switch (problem.solver()->abilities.kind) {
    case FollowerSolver::kExact: return std::make_unique<ExactResponder>(problem);
    case FollowerSolver::kDescent: return std::make_unique<DescentResponder>(problem);
    default: return std::make_unique<SolverResponder>(problem);
  }
}

Task<Judgement> Responder::challenge(Job& /*job*/, Claim /*claim*/, Depth /*depth*/,
                                     std::vector<Vector> /*rivals*/) {
  throw std::logic_error("this responder cannot be challenged");
}

Responses no_response(const Query& query, double violation) {
  Response attempt;
  attempt.xl = to_vector(query.hint);
  attempt.weights = to_vector(query.weights);
  attempt.violation = attempt.raw_violation = violation;
  return {attempt};
}

}  // namespace blemo
