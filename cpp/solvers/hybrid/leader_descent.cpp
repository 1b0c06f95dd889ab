#include "solvers/hybrid/leader_descent.hpp"

#include "local/bracket_search.hpp"
#include "local/descent.hpp"
#include "local/local_view.hpp"
#include "local/relaxed.hpp"
#include "local/stairs.hpp"
#include "solvers/hybrid/induced_problem.hpp"
#include "solvers/hybrid/pieces.hpp"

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
  static constexpr DescentLimits kBriefLimits{
      .iterations = 3, .axis_rounds = 2, .hessian_variables = 3, .tolerance = 30};
  static constexpr DescentLimits kCorrectionLimits{
      .iterations = 2, .axis_rounds = 0, .hessian_variables = 0};
  static constexpr DescentLimits kExtensionLimits{
      .iterations = 4, .axis_rounds = 0, .hessian_variables = 0};
  // Between its ends, a front's rows need not have the last digits.
  static constexpr double kToleranceOnFront = 10;
  static constexpr double kLeastGainOnFront = 1e-5;
  // The follower's start is moved by this share of a length, to see which variables keep a share
  // of that.
  static constexpr double kAside = 3e-4;
  static constexpr double kLeastKept = 0.03;
  // In resolutions of the follower's. With a shorter step, curvature drowns in their errors.
  static constexpr double kLeastStep = 8;
  // Two members differ in a variable by at least this share of what they do in any.
  static constexpr double kLeastDifference = 0.02;
  // Between the rows of a front, a step aims inside the constraints, so that one will do.
  static constexpr double kMostClearance = 5e-5;
  static constexpr double kClearancePerMiss = 0.05;
  // After a failed step, no line is searched for less of a front's extent.
  static constexpr double kLeastPromiseOnFront = 1e-4;
  // Steps that keep failing in many variables have met jumps, which other moves suit better.
  static constexpr std::size_t kMostSearchedAxes = 48;
  static constexpr std::size_t kMostBracketedVariables = 8;
  static constexpr std::size_t kMostStairs = 3;
  static constexpr double kMarginAtJump = 2e-8;  // Of a length.
  // A leg that gains less of a front's extent is the last.
  static constexpr double kLeastGainAtEnd = 1e-3;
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

Goal goal_of(const LeaderPlan& plan, const Vector& outputs, Random& random) {
  switch (plan.aim) {
    case LeaderPlan::kNudge:
    case LeaderPlan::kRepair: return Goal::feasibility();
    case LeaderPlan::kPolish: return goal_of_one(plan.objective, plan.spans.size());
    case LeaderPlan::kExtend:
    case LeaderPlan::kCorrect: return Goal::projection(plan.target, plan.spans.size());
    default: return goal_of_leader(outputs, plan.spans.size(), random);
  }
}

LevelShape induced_shape(const Evaluator& problem, const MemberLayout& layout,
                         const LeaderPlan& plan) {
  LevelShape shape = problem.shape(kUpper);
  shape.space = {};
  for (const Index entry : plan.entries) {
    const bool is_xu = entry < layout.xl.first;
    shape.space.add_from(problem.shape(is_xu ? kUpper : kLower).space,
                         is_xu ? entry : entry - layout.xl.first);
  }
  if (plan.by_weights) shape.space.add(0, 1, layout.weights.size - 1);
  return shape;
}

bool moves_all_of_xu_alone(const LeaderPlan& plan, const MemberLayout& layout) {
  return !plan.by_weights && plan.entries == range_of(0, layout.xu.size);
}

double clearance_for(const LeaderPlan& plan, ConstMember member) {
  if (plan.aim == LeaderPlan::kNudge)
    return std::min(LeaderTuning::kMostClearance,
                    LeaderTuning::kClearancePerMiss * member.violation());
  return plan.aim == LeaderPlan::kCorrect || plan.aim == LeaderPlan::kExtend
             ? LeaderTuning::kMostClearance
             : 0;
}

DescentLimits limits_for(const LeaderPlan& plan) {
  DescentLimits limits = LeaderTuning::kLimits;
  if (plan.aim == LeaderPlan::kCorrect) limits = LeaderTuning::kCorrectionLimits;
  if (plan.aim == LeaderPlan::kExtend) limits = LeaderTuning::kExtensionLimits;
  if (plan.has_front() && plan.aim != LeaderPlan::kPolish)
    limits.tolerance = LeaderTuning::kToleranceOnFront;
  if (plan.has_front() && !plan.only_repairs() &&
      (plan.aim != LeaderPlan::kPolish || plan.steer_xl))
    limits.least_gain = LeaderTuning::kLeastGainOnFront;
  return limits;
}

Task<Ending> descend_while_hopeful(Descent& descent, const Function& problem, Point& point,
                                   const LeaderPlan& plan) {
  const bool has_front = plan.has_front();
  const bool persists = plan.aim == LeaderPlan::kPolish;
  const int legs = persists || (!has_front && !plan.only_repairs()) ? LeaderTuning::kMostLegs : 1;
  const double least = has_front  ? LeaderTuning::kLeastGainAtEnd
                       : persists ? tuning::Convergence::kLeastPolishedGain
                                  : tuning::Convergence::kLeastGain;
  Ending ending = Ending::kUnsure;
  for (int leg = 0; leg < legs; ++leg) {
    const Point before = point;
    ending = co_await descent.run(point);
    if (ending != Ending::kUnsure || !descent.has_run_out()) break;
    const std::size_t k = plan.objective;
    const double gain = before.outputs[k] - point.outputs[k];
    const bool is_gaining =
        gain > least * problem.units.scale[k] &&
        (persists || !plan.best ||
         point.outputs[k] - LeaderTuning::kLegsOfHope * gain < plan.best->upper_objectives()[k]);
    const bool is_arriving = problem.violation(point) < problem.violation(before) / 2;
    if (!is_gaining && !is_arriving) break;
  }
  co_return ending;
}

// A variable of xu that moves nothing near the end of a descent may be one that the model rounds.
// If a long stride along one gains, at the descent's prices for the constraints, the descent runs
// again from there, and the better end is kept.
Task<> try_other_stairs(Descent& descent, Function& problem, const Game& game,
                        const LeaderPlan& plan, Point& point, Ending& ending, Random& random) {
  const Derivatives& derivatives = descent.derivatives();
  std::vector<Index> inert;
  for (std::size_t j = 0; j < derivatives.size(); ++j) {
    const Index v = derivatives.variables[j];
    const bool is_xu = v < plan.entries.size() && plan.entries[v] < game.layout.xu.size;
    if (is_xu && derivatives.inert[j] != 0) inert.push_back(v);
  }
  random.keep_some(inert, LeaderTuning::kMostStairs);
  Merit merit = descent.merit();
  merit.penalties = descent.multipliers();
  for (double& penalty : merit.penalties) penalty = std::abs(penalty);
  Point other = point;
  if (!co_await descend_stairs(problem, merit, inert, other)) co_return;
  const Ending other_ending = co_await descend_while_hopeful(descent, problem, other, plan);
  if (!merit.goal.prefers(problem, other, point)) co_return;
  point = std::move(other);
  ending = other_ending;
}

// Returns whether it ended elsewhere, with all outputs known there.
Task<bool> trespass(InducedProblem& problem, Point& point) {
  Relaxed relaxed(problem);
  Point free{point.x, point.outputs};
  free.outputs.resize(relaxed.shape.outputs());
  const Goal goal = Goal::weighted({1.0});
  Descent descent(relaxed, goal, relaxed.shape.space.movable(false), LeaderTuning::kBriefLimits);
  std::size_t searched_axes = 0;
  descent.falters = [&](const Point& /*from*/, double /*promise*/) {
    searched_axes += free.x.size();
    return 2 * searched_axes >= LeaderTuning::kMostSearchedAxes;
  };
  co_await descent.run(free);
  if (free.x == point.x) co_return false;
  point = {free.x, problem.nearest_outputs(free.x)};
  co_return true;
}

// A pessimist's optimum often lies at a jump, on the side that is not attained. No stencil fits
// there, so it is bracketed, and then left by a margin.
Task<> approach_jump(Function& problem, const Goal& goal, Point& point) {
  const Space& space = problem.shape.space;
  if (space.size() > LeaderTuning::kMostBracketedVariables || problem.violation(point) > 0)
    co_return;
  Point near = point;
  co_await bracket_axes(problem, goal, space.movable(false), near);
  const double distance = space.distance(point.x, near.x);
  if (distance <= LeaderTuning::kMarginAtJump) co_return;
  for (std::size_t v = 0; v < space.size(); ++v)
    near.x[v] = space.snap(
        v, near.x[v] + LeaderTuning::kMarginAtJump / distance * (point.x[v] - near.x[v]));
  Probe probe;
  co_await problem.evaluate_point(near, probe);
  if (goal.prefers(problem, near, point)) point = std::move(near);
}

// The follower's variables that stay where its start puts them, those that do so most first. Moving
// any other would only cost responses.
Task<std::vector<Index>> free_variables(Job& job, const Game& game, ConstMember member,
                                        bool by_weights, SharedCurvature curvature) {
  const Space& lower = job.problem().shape(kLower).space;
  std::vector<Index> variables = lower.movable(false);
  if (variables.empty()) co_return variables;
  Vector hint = to_vector(member.xl());
  for (const Index v : variables) {
    const double step = LeaderTuning::kAside * job.random.uniform(0.5, 1) *
                        (job.random.chance(0.5) ? 1 : -1) * lower.length(v, hint[v]);
    hint[v] =
        lower.snap(v, hint[v] + (hint[v] + step == lower.snap(v, hint[v] + step) ? step : -step));
  }
  const Query query{member.xu(),         hint, member.weights(), {.by_weights = by_weights}, {},
                    std::move(curvature)};
  const Responses other = co_await game.responder.respond(job, query, Random(job.random.bits()));
  const auto is_pulled_back = [&](Index v) {
    return std::abs(other[0].xl[v] - member.xl()[v]) <=
           LeaderTuning::kLeastKept * std::abs(hint[v] - member.xl()[v]);
  };
  if (other[0].is_optimal) std::erase_if(variables, is_pulled_back);
  co_return variables;
}

Task<std::vector<Index>> choose_entries(Job& job, const Game& game, ConstMember member,
                                        const LeaderPlan& plan, const Game::Lore& lore) {
  std::vector<Index> entries = job.problem().shape(kUpper).space.movable(false);
  job.random.keep_some(entries, most_variables(job.problem().shape(kUpper)));
  if (!plan.steer_xl) co_return entries;
  std::vector<Index> steered =
      co_await free_variables(job, game, member, plan.by_weights, lore.curvature);
  job.random.keep_some(steered, LeaderTuning::kMostSteeredVariables);
  for (const Index v : steered) entries.push_back(static_cast<Index>(game.layout.xl.first + v));
  co_return entries;
}

}  // namespace

Goal goal_of_one(std::size_t objective, std::size_t objectives) {
  Vector weights(objectives, LeaderTuning::kSideWeight);
  weights[objective] = 1;
  return Goal::weighted(weights);
}

Goal goal_of_leader(const Vector& outputs, std::size_t objectives, Random& random) {
  if (objectives == 1 || random.chance(LeaderTuning::kEvenChance))
    return Goal::projection(outputs, objectives);
  return goal_of_one(random.below(objectives), objectives);
}

std::vector<Index> differing_entries(const Evaluator& problem, ConstMember a, ConstMember b,
                                     bool with_xl, std::size_t most) {
  std::vector<std::pair<double, Index>> differences;
  for (const Level level : {kUpper, kLower}) {
    if (level == kLower && !with_xl) break;
    const Space& space = problem.shape(level).space;
    const std::size_t first = level == kUpper ? 0 : a.layout().xl.first;
    for (const Index v : space.movable(false)) {
      const double value = a.variables()[first + v];
      differences.emplace_back(std::abs(value - b.variables()[first + v]) / space.length(v, value),
                               first + v);
    }
  }
  std::ranges::sort(differences, std::greater<>());
  std::vector<Index> entries;
  for (const auto& [difference, entry] : differences) {
    if (entries.size() < most && difference > LeaderTuning::kLeastDifference * differences[0].first)
      entries.push_back(entry);
  }
  std::ranges::sort(entries);
  return entries;
}

double responses_per_descent(const LevelShape& leader) {
  const double per_variable = leader.objectives > 1 ? 2 : 8;  // On a front, most move in a few.
  return 20 +
         per_variable * static_cast<double>(std::min(leader.variables(), most_variables(leader)));
}

Task<bool> descend_as_leader(Job& job, const Game& game, Member member, LeaderPlan plan,
                             Vector& outputs, Game::Lore& lore) {
  if (plan.entries.empty()) plan.entries = co_await choose_entries(job, game, member, plan, lore);
  const LevelShape shape = induced_shape(job.problem(), game.layout, plan);
  if (shape.variables() == 0 || !all_finite(outputs)) co_return false;

  // Without a front, the last digits matter, and borders are where they are lost.
  lore.limits.clear();
  if (!plan.has_front() && !plan.only_repairs())
    lore.limits = co_await game.responder.limits(job, member.xu(), member.xl());
  Units units = induced_units(game, plan.spans, job.random);
  units.clearance.assign(shape.outputs(), clearance_for(plan, member));
  InducedProblem problem(job, game, shape, units, plan.entries, plan.by_weights, member);
  problem.begin_with(outputs, lore);
  Point point{problem.start(), outputs};
  Goal goal = goal_of(plan, outputs, job.random);
  if (plan.best && plan.aim == LeaderPlan::kImprove && !plan.has_front() &&
      moves_all_of_xu_alone(plan, game.layout))
    goal.standard = {to_vector(plan.best->xu()), to_vector(plan.best->upper_objectives())};
  const DescentLimits limits = limits_for(plan);
  LocalView view(problem);
  Descent descent(view, goal, shape.space.movable(false), limits);
  std::size_t searched_axes = 0;
  descent.falters = [&](const Point& from, double promise) {
    if (!lore.limits.empty()) return has_met_border(problem, from);
    searched_axes += shape.variables();
    return plan.aim == LeaderPlan::kCorrect ||
           (plan.has_front() && promise < LeaderTuning::kLeastPromiseOnFront &&
            problem.violation(from) < LeaderTuning::kLeastPromiseOnFront) ||
           ((plan.aim == LeaderPlan::kPolish || plan.aim == LeaderPlan::kTrespass) &&
            searched_axes >= LeaderTuning::kMostSearchedAxes);
  };
  Ending ending = Ending::kUnsure;
  try {
    bool has_start = true;
    if (plan.aim == LeaderPlan::kTrespass) has_start = co_await trespass(problem, point);
    if (has_start) ending = co_await descend_while_hopeful(descent, view, point, plan);
    if (descent.has_faltered() && !lore.limits.empty()) {
      ending = co_await descend_by_pieces(problem, goal, limits, point);
      // Borders that are far from straight are left to the line searches after all.
      descent.falters = nullptr;
      if (ending != Ending::kOptimal) ending = co_await descent.run(point);
    }
    if (plan.aim == LeaderPlan::kPolish && plan.has_front())
      co_await try_other_stairs(descent, view, game, plan, point, ending, job.random);
    const bool has_met_jump =
        ending != Ending::kOptimal || std::ranges::count(descent.derivatives().kinked, 1) > 0;
    if (plan.aim == LeaderPlan::kPolish && job.problem().is_pessimistic() && has_met_jump)
      co_await approach_jump(view, goal, point);
    if (!plan.only_repairs())
      co_await regain_feasibility(
          view, plan.has_front() ? LeaderTuning::kExtensionLimits : LeaderTuning::kLimits, point);
  } catch (const Job::OutOfBudget&) {  // NOLINT(bugprone-empty-catch): the steps so far stand.
  }
  member.become(problem.nearest_solution(point.x));
  outputs = problem.nearest_outputs(point.x);
  co_return ending == Ending::kOptimal;
}

}  // namespace blemo
