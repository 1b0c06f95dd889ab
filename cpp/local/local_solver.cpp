#include "local/local_solver.hpp"

#include "function/anticipating.hpp"
#include "local/direct/cma_es.hpp"
#include "local/direct/faint_variables.hpp"
#include "local/direct/golden_section.hpp"
#include "local/sqp/local_view.hpp"
#include "local/sqp/sqp.hpp"
#include "local/sqp/traces.hpp"
#include "runtime/switch.hpp"

namespace blemo {
namespace {

Indices influential_variables(const Derivatives& derivatives) {
  Indices variables;
  for (std::size_t j = 0; j < derivatives.size(); ++j) {
    if (derivatives.inert[j] == 0) variables.push_back(derivatives.variables[j]);
  }
  return variables.empty() ? derivatives.variables : variables;
}

// Whether each variable's best value is the same whatever the others are.
bool is_separable(const Sqp& descent, const Function& function, const Goal& goal) {
  const Derivatives& measured = descent.derivatives();
  if (measured.size() == 1) return goal.reference.empty() && function.shape.equalities == 0;
  const auto is_zero = [](auto flag) { return flag == 0; };
  return function.shape.outputs() == function.shape.objectives && goal.reference.empty() &&
         std::ranges::all_of(measured.coupled, is_zero) &&
         std::ranges::all_of(measured.wall, is_zero);
}

// A cusp or a jump along an axis is bracketed. Returns whether that was all that the point needed.
Task<bool> solve_along_axes(Function& function, const Goal& goal, Sqp& descent, Point& point) {
  if (function.units.step > tuning::Differences::kStep || function.violation(point) > 0 ||
      !is_separable(descent, function, goal) || !is_on<"golden_section">())
    co_return false;
  const Point before = point;
  co_await golden_section(function, goal, influential_variables(descent.derivatives()), point);
  if (descent.derivatives().size() == 1) co_return true;
  if (function.shape.space.distance(before.x, point.x) > tuning::Sqp::kAtKink * function.units.step)
    co_return false;
  // The last stencil may have missed a ridge that the point has since landed on.
  co_await descent.measure_again(point);
  co_return is_separable(descent, function, goal);
}

// Alternates the evolution strategy, which gets along ridges, with descent, which lands on
// constraints exactly, until the pair gains no more.
Task<bool> solve_without_derivatives(Function& function, const Goal& goal, Sqp& descent,
                                     Point& point, Random random) {
  using Tuning = tuning::WithoutDerivatives;
  const bool is_solved = co_await solve_along_axes(function, goal, descent, point);
  if (is_solved) co_return true;
  Merit merit = descent.merit();
  // Multipliers measured at a ridge are rough, and too light a penalty would not be exact.
  for (std::size_t k = function.shape.objectives; k < merit.penalties.size(); ++k) {
    merit.penalties[k] = std::max(2 * merit.penalties[k], 1 / function.units.scale[k]);
  }
  for (int round = 0; round < Tuning::kMostRounds; ++round) {
    Point found = point;
    const Indices variables = influential_variables(descent.derivatives());
    const bool has_hope = co_await run_cma_es(function, merit, variables, found,
                                              round == 1 ? Tuning::kNarrowSpread : Tuning::kSpread,
                                              random.fork(round));
    if (!has_hope) {
      point = found;
      co_return true;
    }
    Point polished = found;
    const Ending ending = co_await descent.run(polished);
    const double margin = 4 * merit.error(point);
    if (ending == Ending::kOptimal && !goal.prefers(function, point, polished, margin)) {
      point = polished;
      co_return true;
    }
    if (function.violation(found) > 0) {
      for (double& penalty : merit.penalties) penalty *= 10;
    }
    if (goal.prefers(function, polished, found)) found = polished;
    const bool gained_much = goal.prefers(function, found, point, margin + Tuning::kLeastGain);
    if (goal.prefers(function, found, point, margin)) point = found;
    if (!gained_much && function.violation(found) == 0) co_return true;
    if (round > 0 && function.violation(point) > 0) co_return false;
  }
  co_return false;
}

void note_precision(const Sqp& descent, const Function& function, bool is_smooth,
                    LocalResult& result) {
  using Tuning = tuning::Precision;
  const Derivatives& measured = descent.derivatives();
  double share =
      function.shape.outputs() > function.shape.objectives ? Tuning::kConstrained : Tuning::kSmooth;
  if (!is_smooth) share = Tuning::kKinked;
  for (std::size_t k = 0; k < function.shape.objectives; ++k) {
    const double bending = measured.bending(k);
    // Without derivatives to go by, only the scale tells.
    const double slope = is_smooth ? measured.steepness[k]
                                   : std::max(measured.steepness[k], function.units.scale[k]);
    result.precision[k] = share * slope + Tuning::kSmooth * bending;
    result.variation[k] = slope + bending;
  }
}

// A huge penalty holds its variable at a bound, and drowns what the others can gain. So they
// descend again without it, on their own scale.
Task<> descend_beside_penalties(LocalView& function, const Goal& goal, const Sqp& first,
                                LocalResult& result) {
  constexpr double kDwarfed = 1e5;
  const Derivatives& measured = first.derivatives();
  const Space& space = function.shape.space;
  double usual = 0;
  const auto is_on_bound = [&](std::size_t j) {
    const Index v = measured.variables[j];
    return result.point.x[v] == (measured.jacobian[0][j] > 0 ? space.low[v] : space.high[v]);
  };
  const double steepest = largest_size(ConstSpan(measured.jacobian[0], measured.size()));
  Indices others;
  for (std::size_t j = 0; j < measured.size(); ++j) {
    const double slope = std::abs(measured.jacobian[0][j]);
    if (is_on_bound(j) && slope * kDwarfed > steepest) continue;
    others.push_back(measured.variables[j]);
    usual += slope + (is_on_bound(j) ? 0 : std::abs(measured.curvature[0][j]));
  }
  if (others.empty() || !(usual * kDwarfed < steepest) || !(usual > 0)) co_return;
  function.set_scale(0, usual);
  Sqp descent(function, goal, std::move(others), {});
  Point moved = result.point;
  const Ending ending = co_await descent.run(moved);
  if (ending != Ending::kOptimal || goal.prefers(function, result.point, moved)) co_return;
  result.point = std::move(moved);
  note_precision(descent, function, std::ranges::count(descent.derivatives().kinked, 1) == 0,
                 result);
}

// A tolerance excuses a miss only if the point's mirror image in the inequality is about as good.
// That fails where the inequality guards a pole or a jump.
Task<bool> is_past_a_pole(Function& function, const Goal& goal, const Derivatives& measured,
                          const Point& point) {
  const LevelShape& shape = function.shape;
  Probe probe;
  for (std::size_t k = shape.objectives; !shape.is_equality(k); ++k) {
    const double* normal = measured.jacobian[k];
    const double squared_size = dot(normal, normal, measured.size());
    if (point.outputs[k] <= 0 || squared_size == 0 || !is_on<"poles">()) continue;
    double depth = 2 * point.outputs[k];
    for (std::size_t j = 0; j < measured.size(); ++j)
      depth +=
          4 * kRounding * std::abs(normal[j] * point.x[measured.variables[j]]) / measured.length(j);
    Point mirrored = point;
    for (std::size_t j = 0; j < measured.size(); ++j) {
      const Index v = measured.variables[j];
      mirrored.x[v] =
          shape.space.snap(v, point.x[v] - depth * normal[j] * measured.length(j) / squared_size);
    }
    co_await function.evaluate_point(mirrored, probe);
    if (mirrored.outputs[k] <= 0 &&
        function.units.exploits_tolerance(goal.weights.size(), point.outputs, mirrored.outputs))
      co_return true;
  }
  co_return false;
}

// Runs the descent, and hands any trace amounts to their own solver. `traces` gets its verdict.
Task<Ending> descend_with_traces(Function& function, const Goal& goal, Sqp& descent, Point& point,
                                 Traces& traces) {
  const auto has_suspects = [&](const Point& at) {
    return may_have_traces(function, goal, descent, at);
  };
  // Among traces, shorter steps and searches along the axes would be long and of no use.
  descent.falters = [&](const Point& at, double /*promised*/) {
    return goal.reference.empty() && has_suspects(at);
  };
  Ending ending = co_await descent.run(point);
  descent.falters = nullptr;
  if (has_suspects(point)) traces = co_await settle_traces(function, descent, point);
  if (descent.has_faltered() && traces < Traces::kOptimal) {
    ending = co_await descent.run(point);
    if (has_suspects(point)) traces = co_await settle_traces(function, descent, point);
  }
  co_return ending;
}

Task<LocalResult> solve_for_goal(Function& whole, const Goal& goal, Point start, Random random) {
  LocalResult result{.point = std::move(start),
                     .precision = Vector(whole.shape.objectives),
                     .variation = Vector(whole.shape.objectives),
                     .weights = goal.weights};
  normalise_sum(result.weights);
  Indices variables = whole.shape.space.movable(false);
  if (variables.empty() || result.point.failed()) {
    result.violation = whole.violation(result.point);
    result.optimal = result.violation == 0;
    co_return result;
  }
  Anticipating anticipating(whole);
  LocalView function(anticipating);
  Sqp descent(function, goal, std::move(variables), {});
  Traces traces = Traces::kUnsettled;
  const Ending ending = co_await descend_with_traces(function, goal, descent, result.point, traces);
  result.optimal = ending == Ending::kOptimal || traces >= Traces::kOptimal;
  const bool is_unsure =
      !result.optimal && ending == Ending::kUnsure && !whole.shape.space.runs_away(result.point.x);
  result.is_rough = is_unsure && goal.may_be_rough && function.violation(result.point) == 0;
  if (is_unsure && !result.is_rough) {
    result.optimal =
        co_await solve_without_derivatives(function, goal, descent, result.point, random);
    if (may_have_traces(function, goal, descent, result.point))
      traces = co_await settle_traces(function, descent, result.point);
    result.optimal |= traces >= Traces::kOptimal;
  }
  const bool is_smooth = traces == Traces::kUnsettled && ending == Ending::kOptimal &&
                         std::ranges::count(descent.derivatives().kinked, 1) == 0;
  result.violation = function.violation(result.point);
  if (result.violation == 0 && !is_smooth) {
    const bool exploits_tolerance =
        co_await is_past_a_pole(function, goal, descent.derivatives(), result.point);
    if (exploits_tolerance) result.violation = tuning::Feasibility::kLeastViolation;
  }
  result.optimal &= result.violation == 0;
  note_precision(descent, function, is_smooth, result);
  result.is_strict = traces == Traces::kStrict ||
                     (is_smooth && descent.is_strictly_convex() && !descent.is_constrained());
  result.hessians = descent.hessians();
  const Vector& multipliers = descent.multipliers();
  for (std::size_t k = 1; k < multipliers.size() && is_smooth && whole.shape.objectives == 1; ++k)
    result.duals.push_back(multipliers[k] / multipliers[0]);
  if (!goal.reference.empty()) {
    for (std::size_t k = 0; k < result.weights.size(); ++k) {
      result.weights[k] = std::max(multipliers[k] * function.units.scale[k], 1e-12);
    }
    normalise_sum(result.weights);
  }
  if (result.optimal && whole.shape.objectives == 1 && traces == Traces::kUnsettled)
    co_await descend_beside_penalties(function, goal, descent, result);
  if (is_smooth && result.optimal && whole.shape.objectives == 1 && whole.units.noise[0] == 0)
    co_await settle_faint_variables(function, descent, result.point);
  co_return result;
}

// On a constraint, what an objective of next to no weight can still gain drowns in the others'
// errors. So it gets more weight for another descent, whose end is kept if it costs them nothing.
Task<LocalResult> solve_beyond_weak_faces(Function& function, const Goal& goal, Point start,
                                          Random random) {
  using Tuning = tuning::WeakFaces;
  LocalResult result = co_await solve_for_goal(function, goal, std::move(start), random);
  if (!result.optimal || std::ranges::min(result.weights) > Tuning::kNextToNone ||
      !is_on<"weak_faces">())
    co_return result;
  Goal raised = Goal::weighted(result.weights);
  for (double& weight : raised.weights) weight = std::max(weight, Tuning::kRaised);
  LocalView view(function);
  Sqp descent(view, raised, function.shape.space.movable(false),
              {.iterations = Tuning::kIterations});
  Point moved = result.point;
  co_await descent.run(moved);
  bool dominates = view.violation(moved) == 0;
  for (std::size_t k = 0; k < result.weights.size(); ++k) {
    const double before = result.point.outputs[k];
    dominates &= moved.outputs[k] <= before +
                                         tuning::Precision::kMarginShare * result.precision[k] +
                                         function.units.error(k, before);
  }
  if (dominates) result.point = std::move(moved);
  co_return result;
}

}  // namespace

Task<LocalResult> solve_continuous(Function& function, const Goal& goal, Point start,
                                   Random random) {
  const LevelShape& shape = function.shape;
  const bool may_have_faces = shape.objectives > 1 && shape.outputs() > shape.objectives &&
                              !shape.space.movable(false).empty();
  return (may_have_faces ? solve_beyond_weak_faces : solve_for_goal)(function, goal,
                                                                     std::move(start), random);
}

}  // namespace blemo
