#include "follower/responder.hpp"

#include "follower/descent_responder.hpp"
#include "follower/exact_responder.hpp"
#include "follower/independent_responder.hpp"
#include "follower/nash_responder.hpp"
#include "follower/search_responder.hpp"
#include "follower/solver_responder.hpp"
#include "local/level_function.hpp"
#include "local/survey.hpp"

namespace blemo {

std::unique_ptr<Responder> make_responder(Evaluator& problem) {
  if (!problem.seats().empty())
    return (problem.is_game() ? NashResponder::make : IndependentResponder::make)(problem);
  if (problem.solver() == nullptr) return std::make_unique<SearchResponder>(problem);
  switch (problem.solver()->abilities.kind) {
    case FollowerSolver::kExact: return std::make_unique<ExactResponder>(problem);
    case FollowerSolver::kDescent: return std::make_unique<DescentResponder>(problem);
    default: return std::make_unique<SolverResponder>(problem);
  }
}

Task<> calibrate_alone(Job& job, Evaluator& problem, Responder& responder, Table xus) {
  if (responder.traits.searches_bounds) {
    constexpr double kSurveyShare = 0.1;  // Of a cap. Beyond it only the suspect axes are tried.
    Space& space = problem.space(kLower);
    space.close(Space::kFollowersFarthest);
    space.set_reaches(Vector(space.size(), kInfinity));
    std::vector<Index> axes = range_of(0, space.size());
    Survey survey(space);
    const Units unknown;
    for (std::size_t i = 0; i < xus.size(); ++i) {
      LevelFunction follower(job, kLower, unknown, xus[i]);
      axes = survey.unsettled(axes);
      if (survey.cost(axes) > kSurveyShare * job.left(kLower)) axes = survey.suspect(axes);
      co_await survey.walk(follower, axes, i == 1);
    }
    space.set_reaches(survey.reaches());
  }
  co_await responder.calibrate(job, std::move(xus));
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
