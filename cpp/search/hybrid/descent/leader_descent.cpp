#include "search/hybrid/descent/leader_descent.hpp"

#include "function/level_function.hpp"
#include "local/sqp/local_view.hpp"
#include "runtime/switch.hpp"
#include "search/hybrid/descent/active_sets.hpp"

namespace blemo {
namespace {

struct LeaderTuning {
  // Each variable costs two responses an iteration, so larger problems descend in a random few.
  static constexpr std::size_t kMostVariables = 16;
  static constexpr std::size_t kMostVariablesForOneOptimum = 50;
  static constexpr std::size_t kMostSteeredVariables = 10;
  // Short, since the population takes the result further if it is any good.
  static constexpr SqpLimits kLimits{
      .iterations = 6, .axis_rounds = 5, .hessian_variables = 5, .tolerance = 0.01};
  // Between its ends, a front's rows need not have the last digits.
  static constexpr double kToleranceOnFront = 10;
  static constexpr double kLeastGainOnFront = 1e-5;
  // The follower's start is moved by this share of a length, to see which variables keep a share
  // of that.
  static constexpr double kAside = 3e-4;
  static constexpr double kLeastKept = 0.03;
  // In resolutions of the follower's. With a shorter step, curvature drowns in their errors.
  static constexpr double kLeastStep = 8;
  // After a failed step, no line is searched for less of a front's extent.
  static constexpr double kLeastPromiseOnFront = 1e-4;
  // A leg that gains less of a front's extent is the last.
  static constexpr double kLeastGainAtEnd = 1e-3;
  // It is on course to pass the best solution if this many more gains like its last would do.
  static constexpr double kLegsOfHope = 2;
  // Otherwise a descent stretches the front, by one objective with this weight on the others.
  static constexpr double kEvenChance = 0.7;
  static constexpr double kSideWeight = 1e-3;
};

// Responses carry the follower's own imprecision, so the leader differences more widely.
Units induced_units(const Oracle& oracle, const Vector& spans, Random& random) {
  Units units = oracle.leader_units();
  const auto [resolution, doubt] = oracle.follower().resolution();
  units.step =
      std::clamp(resolution * random.log_uniform(std::min(LeaderTuning::kLeastStep, doubt), doubt),
                 units.step, tuning::Differences::kWidestStep);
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

LevelShape induced_shape(const Evaluator& problem, const DescentPlan& plan) {
  LevelShape shape = shape_along(problem, kUpper, plan.entries);
  if (plan.by_weights) shape.space.add(0, 1, problem.leaders_weights() - 1);
  return shape;
}

// The follower's variables that stay where its start puts them, those that do so most first. Moving
// any other would only cost responses.
Task<Indices> free_variables(Job& job, const Oracle& oracle, ConstSolution solution,
                             bool by_weights, SharedHessians hessians) {
  const Space& lower = job.problem().shape(kLower).space;
  Indices variables = lower.movable(false);
  if (variables.empty()) co_return variables;
  Vector hint = to_vector(solution.xl());
  for (const Index v : variables) {
    const double step = LeaderTuning::kAside * job.random.uniform(0.5, 1) *
                        (job.random.chance(0.5) ? 1 : -1) * lower.length(v, hint[v]);
    hint[v] =
        lower.snap(v, hint[v] + (hint[v] + step == lower.snap(v, hint[v] + step) ? step : -step));
  }
  const Query query{solution.xu(),      hint, solution.weights(), {.by_weights = by_weights}, {},
                    std::move(hessians)};
  const Responses other = co_await oracle.probe(job, query, Random(job.random.bits()));
  const auto is_pulled_back = [&](Index v) {
    return std::abs(other[0].xl[v] - solution.xl()[v]) <=
           LeaderTuning::kLeastKept * std::abs(hint[v] - solution.xl()[v]);
  };
  if (other[0].is_optimal) erase_if(variables, is_pulled_back);
  co_return variables;
}

Task<Indices> choose_entries(Job& job, const Oracle& oracle, ConstSolution solution,
                             const DescentPlan& plan, const Oracle::WarmStart& warm_start) {
  Indices entries = job.problem().shape(kUpper).space.movable(false);
  job.random.keep_some(entries, most_variables(job.problem().shape(kUpper)));
  if (!plan.steers_xl) co_return entries;
  Indices steered =
      co_await free_variables(job, oracle, solution, plan.by_weights, warm_start.hessians);
  job.random.keep_some(steered, LeaderTuning::kMostSteeredVariables);
  for (const Index v : steered) entries.push_back(static_cast<Index>(oracle.layout.xl.first + v));
  co_return entries;
}

Task<Ending> descend_while_hopeful(Sqp& sqp, const Function& problem, Point& point,
                                   const DescentPlan& plan) {
  Ending ending = Ending::kUnsure;
  for (int leg = 0; leg < plan.legs; ++leg) {
    const Point before = point;
    ending = co_await sqp.run(point);
    if (ending != Ending::kUnsure || !sqp.has_run_out()) break;
    const std::size_t k = plan.objective;
    const double gain = before.outputs[k] - point.outputs[k];
    const bool is_gaining = gain > plan.least_gain * problem.units.scale[k] &&
                            (!plan.best || point.outputs[k] - LeaderTuning::kLegsOfHope * gain <
                                               plan.best->upper_objectives()[k]);
    const bool is_arriving = problem.violation(point) < problem.violation(before) / 2;
    if (!is_gaining && !is_arriving) break;
  }
  co_return ending;
}

}  // namespace

DescentPlan::DescentPlan(bool responds_by_weights, bool steers, Vector objective_spans,
                         std::optional<ConstSolution> best_so_far)
    : by_weights(responds_by_weights),
      steers_xl(steers),
      spans(std::move(objective_spans)),
      limits(LeaderTuning::kLimits),
      legs(has_front() ? 1 : kMostLegs),
      least_gain(has_front() ? LeaderTuning::kLeastGainAtEnd : kLeastGain),
      best(best_so_far) {
  if (!has_front()) return;
  limits.tolerance = LeaderTuning::kToleranceOnFront;
  limits.least_gain = LeaderTuning::kLeastGainOnFront;
}

void DescentPlan::aim_at_feasibility() {
  goal = Goal::feasibility();
  limits.least_gain = 0;
  legs = 1;
}

Goal goal_of_one(std::size_t objective, std::size_t objectives) {
  Vector weights(objectives, LeaderTuning::kSideWeight);
  weights[objective] = 1;
  return Goal::weighted(weights);
}

Goal goal_of_leader(const Vector& outputs, std::size_t objectives, Random& random) {
  if (objectives == 1 || random.chance(LeaderTuning::kEvenChance))
    return Goal::achievement(outputs, objectives);
  return goal_of_one(random.below(objectives), objectives);
}

double responses_per_descent(const LevelShape& leader) {
  const double per_variable = leader.objectives > 1 ? 2 : 8;  // On a front, descents are short.
  return 20 +
         per_variable * static_cast<double>(std::min(leader.variables(), most_variables(leader)));
}

Task<bool> descend_as_leader(Job& job, const Oracle& oracle, Solution solution, DescentPlan plan,
                             Vector& outputs, Oracle::WarmStart& warm_start) {
  if (plan.entries.empty())
    plan.entries = co_await choose_entries(job, oracle, solution, plan, warm_start);
  const LevelShape shape = induced_shape(job.problem(), plan);
  if (shape.variables() == 0 || !all_finite(outputs)) co_return false;

  // Without a front, the last digits matter, and borders are where they are lost.
  warm_start.residuals.clear();
  if (!plan.has_front() && !plan.only_repairs() && is_on<"active_sets">())
    warm_start.residuals = co_await oracle.residuals(job, solution);
  const bool knows_borders = !warm_start.residuals.empty();
  Units units = induced_units(oracle, plan.spans, job.random);
  units.clearance.assign(shape.outputs(), plan.clearance);
  InducedProblem problem(job, oracle, shape, units, plan.entries, plan.by_weights, solution);
  problem.begin_with(outputs, warm_start);
  Point point{problem.start(), outputs};
  Goal goal = plan.goal ? *plan.goal : goal_of_leader(outputs, plan.spans.size(), job.random);
  if (plan.best && plan.ends_at_best && !plan.goal && !plan.has_front() && !plan.by_weights &&
      plan.entries == range_of(0, oracle.layout.xu.size))
    goal.standard = {to_vector(plan.best->xu()), to_vector(plan.best->upper_objectives())};
  LocalView view(problem);
  Sqp sqp(view, goal, shape.space.movable(false), plan.limits);
  std::size_t searched_axes = 0;
  sqp.falters = [&](const Point& from, double promise) {
    if (knows_borders) return has_met_border(problem, from);
    searched_axes += shape.variables();
    return searched_axes >= plan.most_searched_axes ||
           (plan.has_front() && promise < LeaderTuning::kLeastPromiseOnFront &&
            problem.violation(from) < LeaderTuning::kLeastPromiseOnFront);
  };
  Walk walk{problem, view, sqp, goal, point};
  try {
    bool has_start = true;
    if (plan.before) has_start = co_await plan.before(walk);
    if (has_start) walk.ending = co_await descend_while_hopeful(sqp, view, point, plan);
    if (sqp.has_faltered() && knows_borders) {
      walk.ending = co_await descend_by_active_sets(problem, goal, plan.limits, point);
      // Borders that are far from straight are left to the line searches after all.
      sqp.falters = nullptr;
      if (walk.ending != Ending::kOptimal) walk.ending = co_await sqp.run(point);
    }
    if (plan.after) co_await plan.after(walk);
    if (!plan.only_repairs())
      co_await regain_feasibility(view, plan.has_front() ? kFewSteps : LeaderTuning::kLimits,
                                  point);
  } catch (const Job::OutOfBudget&) {  // NOLINT(bugprone-empty-catch): the steps so far stand.
  }
  solution.become(problem.nearest_solution(point.x));
  outputs = problem.nearest_outputs(point.x);
  co_return walk.ending == Ending::kOptimal;
}

}  // namespace blemo
