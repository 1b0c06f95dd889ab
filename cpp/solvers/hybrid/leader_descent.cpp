#include "solvers/hybrid/leader_descent.hpp"

#include "local/descent.hpp"
#include "local/local_view.hpp"
#include "solvers/hybrid/induced_problem.hpp"

namespace blemo {
namespace {

struct LeaderTuning {
  // Each variable costs two responses an iteration, so larger problems descend in a random few.
  static constexpr std::size_t kMostVariables = 16;
  static constexpr std::size_t kMostVariablesForOneOptimum = 50;
  static constexpr std::size_t kMostSteeredVariables = 10;
  // Short, since the population takes the result further if it is any good.
  static constexpr DescentLimits kLimits{
      .iterations = 6, .axis_rounds = 5, .hessian_variables = 5, .tolerance = 0.01};
  // With one objective it runs again, so many times, while this many more gains like its last would
  // take it past the best member.
  static constexpr int kMostLegs = 25;
  static constexpr double kLegsOfHope = 2;
  // Otherwise a descent stretches the front, by one objective with this weight on the others.
  static constexpr double kEvenChance = 0.7;
  static constexpr double kSideWeight = 1e-3;
};

// Responses carry the follower's own imprecision, so the leader differences more widely.
Units induced_units(const Game& game, const Vector& spans, Random& random) {
  Units units = game.leader_units;
  const auto [resolution, doubt] = game.responder.resolution();
  units.step = std::clamp(resolution * random.log_uniform(1, doubt), units.step,
                          tuning::Differences::kWidestStep);
  for (std::size_t k = 0; k < units.scale.size(); ++k) {
    if (k < spans.size()) units.scale[k] = spans[k];
    units.noise[k] += square(resolution) * units.scale[k];
  }
  return units;
}

std::size_t most_variables(const LevelShape& leader) {
  return leader.objectives > 1 ? LeaderTuning::kMostVariables
                               : LeaderTuning::kMostVariablesForOneOptimum;
}

Task<> descend_while_hopeful(Descent& descent, const Function& problem, Point& point, double best) {
  for (int leg = 0; leg < LeaderTuning::kMostLegs; ++leg) {
    const Point before = point;
    const Ending ending = co_await descent.run(point);
    if (ending != Ending::kUnsure || !descent.has_run_out()) co_return;
    const double gain = before.outputs[0] - point.outputs[0];
    const bool is_gaining = gain > tuning::Convergence::kLeastGain * problem.units.scale[0] &&
                            point.outputs[0] - LeaderTuning::kLegsOfHope * gain < best;
    const bool is_arriving = problem.violation(point) < problem.violation(before) / 2;
    if (!is_gaining && !is_arriving) co_return;
  }
}

}  // namespace

Goal goal_of_leader(const Vector& outputs, std::size_t objectives, Random& random) {
  if (objectives == 1 || random.chance(LeaderTuning::kEvenChance))
    return Goal::projection(outputs, objectives);
  Vector weights(objectives, LeaderTuning::kSideWeight);
  weights[random.below(objectives)] = 1;
  return Goal::weighted(weights);
}

double responses_per_descent(const LevelShape& leader) {
  return 20 + 8 * static_cast<double>(std::min(leader.variables(), most_variables(leader)));
}

Task<> descend_as_leader(Job& job, const Game& game, Member member, LeaderPlan plan) {
  LevelShape shape = job.problem().shape(kUpper);
  shape.space = {};
  std::vector<Index> entries;
  const auto add_variables = [&](Level level, Part part, std::size_t most) {
    const Space& space = job.problem().shape(level).space;
    std::vector<Index> chosen = space.movable(false);
    job.random.keep_some(chosen, most);
    for (const Index v : chosen) {
      entries.push_back(static_cast<Index>(part.first + v));
      shape.space.add_from(space, v);
    }
  };
  add_variables(kUpper, game.layout.xu, most_variables(shape));
  if (plan.steer_xl) add_variables(kLower, game.layout.xl, LeaderTuning::kMostSteeredVariables);
  if (plan.by_weights) shape.space.add(0, 1, game.layout.weights.size - 1);
  if (shape.variables() == 0) co_return;

  const Units units = induced_units(game, plan.spans, job.random);
  InducedProblem problem(job, game, shape, units, entries, plan.by_weights, member);
  Point point{problem.start(), {}};
  Probe probe;
  co_await problem.evaluate_point(point, probe);
  if (point.failed()) co_return;

  const Goal goal = plan.aim == LeaderPlan::kRepair
                        ? Goal::feasibility()
                        : goal_of_leader(point.outputs, plan.spans.size(), job.random);
  LocalView view(problem);
  Descent descent(view, goal, shape.space.movable(false), LeaderTuning::kLimits);
  try {
    if (shape.objectives == 1 && plan.aim == LeaderPlan::kImprove) {
      co_await descend_while_hopeful(descent, view, point, plan.best);
    } else {
      co_await descent.run(point);
    }
    if (plan.aim == LeaderPlan::kImprove)
      co_await regain_feasibility(view, LeaderTuning::kLimits, point);
  } catch (const Job::OutOfBudget&) {  // NOLINT(bugprone-empty-catch): the steps so far stand.
  }
  member.become(problem.nearest_solution(point.x));
}

}  // namespace blemo
