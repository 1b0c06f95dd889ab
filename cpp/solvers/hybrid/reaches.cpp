#include "solvers/hybrid/reaches.hpp"

#include "local/level_function.hpp"
#include "local/survey.hpp"
#include "solvers/hybrid/induced_problem.hpp"

namespace blemo {
namespace {

// A survey takes up to this share of a cap. Beyond that it tries only the suspect axes.
constexpr double kSurveyShare = 0.1;

}  // namespace

LevelShape joint_shape(const Evaluator& problem, Level level) {
  Space space = problem.shape(kUpper).space;
  const Space& lower = problem.shape(kLower).space;
  for (std::size_t v = 0; v < lower.size(); ++v) space.add_from(lower, v);
  return problem.shape(level).over(std::move(space));
}

void assume_reaches(Space& space) {
  Vector reaches(space.size(), kInfinity);
  space.set_reaches(reaches);
  for (const Index v : Survey(space).suspect(range_of(0, space.size())))
    reaches[v] = Survey::kBlindReach;
  space.set_reaches(reaches);
}

Task<> survey_jointly(Job& job, Evaluator& problem) {
  const std::array shapes = {joint_shape(problem, kUpper), joint_shape(problem, kLower)};
  const std::size_t leaders = problem.shape(kUpper).variables();
  const std::vector<Index> xu = range_of(0, leaders);
  const std::vector<Index> xl = range_of(leaders, shapes[0].variables());
  const std::vector<Index> all = range_of(0, shapes[0].variables());
  const Units unknown;
  Survey survey(shapes[0].space);
  const auto walk = [&](Level level, std::vector<Index> axes, bool mirrored = false) -> Task<> {
    if (survey.cost(axes) > kSurveyShare * job.left(level)) axes = survey.suspect(axes);
    JointFunction function(job, level, shapes[level], unknown);
    co_await survey.walk(function, std::move(axes), mirrored);
  };
  co_await walk(kLower, xu);
  co_await walk(kUpper, survey.unsettled(xu));
  co_await walk(kLower, xl);
  // Terms that join two variables show only once both are away from their anchors.
  if (survey.has_found_wide() || !survey.unsettled(xu).empty() ||
      !survey.suspect(survey.unsettled(xl)).empty()) {
    std::vector<Index> axes = survey.suspect(survey.unsettled(xl));
    axes.insert(axes.begin(), xu.begin(), xu.end());
    co_await walk(kLower, all);
    co_await walk(kUpper, axes);
    co_await walk(kLower, survey.unsettled(all), true);
    co_await walk(kUpper, survey.suspect(survey.unsettled(xu)), true);
  }
  const Vector reaches = survey.reaches();
  problem.space(kUpper).set_reaches(ConstSpan(reaches).first(leaders));
  problem.space(kLower).set_reaches(ConstSpan(reaches).subspan(leaders));
}

Task<> survey_at_responses(Job& job, Evaluator& problem, const Game& game, ConstMember origin) {
  const LevelShape& shape = problem.shape(kUpper);
  const std::vector<Index> all = range_of(0, shape.variables());
  Survey survey(shape.space);
  const std::vector<Index> axes = survey.suspect(all);
  if (axes.empty() ||
      survey.cost(axes) > kSurveyShare * std::min(job.left(kResponses), job.left(kUpper)))
    co_return;
  InducedProblem induced(job, game, shape, game.leader_units, all, false, origin);
  co_await survey.walk(induced, axes);
  co_await survey.walk(induced, survey.unsettled(axes), true);
  problem.space(kUpper).set_reaches(survey.reaches());
}

}  // namespace blemo
