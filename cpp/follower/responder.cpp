#include "follower/responder.hpp"

#include "follower/search_responder.hpp"
#include "follower/solver_responder.hpp"

namespace blemo {

std::unique_ptr<Responder> make_responder(Evaluator& problem) {
  if (problem.solver() != nullptr) return std::make_unique<SolverResponder>(problem);
  return std::make_unique<SearchResponder>(problem);
}

}  // namespace blemo
