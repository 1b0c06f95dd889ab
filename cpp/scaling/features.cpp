#include "scaling/features.hpp"

#include "function/level_function.hpp"
#include "scaling/survey.hpp"

namespace blemo {
namespace {

// A survey takes up to this share of a cap. Beyond that it tries only the suspect axes.
constexpr double kSurveyShare = 0.1;

}  // namespace

void assume_radii(Space& space) {
  Vector radii(space.size(), kInfinity);
  space.set_radii(radii);
  for (const Index v : Survey(space).suspect(range_of(0, space.size())))
    radii[v] = Survey::kBlindRadius;
  space.set_radii(radii);
}

Space space_around_answer(const Space& space, ConstSpan answer, const Indices& variables) {
  constexpr double kRadius = 4;  // Times the answer's largest value.
  constexpr double kWide = 50;   // Radii.
  const double size = largest_size(answer);
  const double radius = kRadius * (size == 0 ? 1 : size);
  Space part;
  for (const Index v : variables) {
    part.add_from(space, v);
    if (space.width(v) > kWide * radius) part.radius.back() = part.resolution.back() = radius;
  }
  part.close(Space::kFollowersFarthest);
  return part;
}

Task<> survey_jointly(Job& job, Evaluator& problem) {
  constexpr std::size_t kMostSurveyed = 200;  // Of the leader's variables, whose bounds seem meant.
  const std::array shapes = {joint_shape(problem, kUpper), joint_shape(problem, kLower)};
  const std::size_t leaders = problem.shape(kUpper).variables();
  const Indices xu = range_of(0, leaders);
  const Indices xl = range_of(leaders, shapes[0].variables());
  const Indices all = range_of(0, shapes[0].variables());
  const Units unknown;
  Survey survey(shapes[0].space);
  const auto walk = [&](Level level, Indices axes, bool mirrored = false) -> Task<> {
    if (survey.cost(axes) > kSurveyShare * job.left(level) || leaders > kMostSurveyed)
      axes = survey.suspect(axes);
    JointFunction function(job, level, shapes[level], unknown);
    co_await survey.walk(function, std::move(axes), mirrored);
  };
  co_await walk(kLower, xu);
  co_await walk(kUpper, survey.unsettled(xu));
  co_await walk(kLower, xl);
  // Terms that join two variables show only once both are away from their anchors.
  if (survey.has_found_wide() || !survey.unsettled(xu).empty() ||
      !survey.suspect(survey.unsettled(xl)).empty()) {
    Indices axes = survey.suspect(survey.unsettled(xl));
    axes.insert(axes.begin(), xu.begin(), xu.end());
    co_await walk(kLower, all);
    co_await walk(kUpper, axes);
    co_await walk(kLower, survey.unsettled(all), true);
    co_await walk(kUpper, survey.suspect(survey.unsettled(xu)), true);
  }
  const Vector radii = survey.radii();
  problem.space(kUpper).set_radii(ConstSpan(radii).first(leaders));
  problem.space(kLower).set_radii(ConstSpan(radii).subspan(leaders));
}

Task<> survey_follower(Job& job, Evaluator& problem, Table xus) {
  Space& space = problem.space(kLower);
  space.close(Space::kFollowersFarthest);
  space.set_radii(Vector(space.size(), kInfinity));
  Indices axes = range_of(0, space.size());
  Survey survey(space);
  const Units unknown;
  for (std::size_t i = 0; i < xus.size(); ++i) {
    LevelFunction follower(job, kLower, unknown, xus[i]);
    axes = survey.unsettled(axes);
    if (survey.cost(axes) > kSurveyShare * job.left(kLower)) axes = survey.suspect(axes);
    co_await survey.walk(follower, axes, i == 1);
  }
  space.set_radii(survey.radii());
}

Task<> survey_leader(Job& job, Evaluator& problem, Function& at_responses) {
  Space& space = problem.space(kUpper);
  Survey survey(space);
  const Indices axes = survey.suspect(range_of(0, space.size()));
  if (axes.empty() ||
      survey.cost(axes) > kSurveyShare * std::min(job.left(kResponses), job.left(kUpper)))
    co_return;
  co_await survey.walk(at_responses, axes);
  co_await survey.walk(at_responses, survey.unsettled(axes), true);
  space.set_radii(survey.radii());
}

}  // namespace blemo
