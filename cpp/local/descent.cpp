#include "local/descent.hpp"

#include "local/axis_search.hpp"

namespace blemo {

Descent::Descent(Function& function, const Goal& goal, std::vector<Index> variables,
                 const DescentLimits& limits)
    : function_(function),
      limits_(limits),
      stencil_(function, std::move(variables)),
      newton_(function, goal, stencil_),
      merit_{function, goal, Vector(function.shape.outputs())} {}

Task<Ending> Descent::run(Point& point) {
  const double spacing = function_.units.step;
  const bool feasibility_only = merit_.goal.wants_feasibility_only();
  int idle = 0;
  int restorations = 0;
  for (int iteration = 0; iteration < limits_.iterations; ++iteration) {
    if (feasibility_only && function_.violation(point) == 0) co_return Ending::kOptimal;
    co_await stencil_.measure(point);
    if (!co_await plan(point, iteration == 0)) {
      if (function_.violation(point) == 0) co_return Ending::kUnsure;
      if (++restorations > 12 || !co_await restore_feasibility(point))
        co_return Ending::kInfeasible;
      continue;
    }
    newton_.update_penalties(merit_.penalties);
    before_ = point;

    const bool smooth_part_settled = step_size(false) <= limits_.tolerance * spacing;
    const bool at_kinks = smooth_part_settled && step_size(true) <= 2 * spacing;
    bool moved = false;
    if (!at_kinks) {
      moved = co_await advance(point);
    } else if (step_size(true) > 1e-3 * spacing ||
               has_better_neighbour(merit_, stencil_, point, trial_)) {
      moved = co_await search_axes(function_, merit_, stencil_, newton_.step, limits_.axis_rounds,
                                   point);
    }

    const double distance = function_.shape.space.distance(before_.x.data(), point.x.data());
    const bool gained = merit_.change(before_, point) < -merit_.error(point);
    // Along a ridge, steps go on gaining without getting anywhere.
    const bool crept = distance <= 100 * spacing && matters(stencil_.ridged);
    idle = gained && !crept ? 0 : idle + 1;
    if (moved && idle < 4 && !(at_kinks && distance <= spacing)) {
      last_step_size_ = distance;
      continue;
    }
    if (at_kinks && !moved && co_await take_last_step(point) && idle < 4) continue;
    const bool explained = std::max(step_size(false), step_size(true)) <= 4 * spacing ||
                           std::abs(newton_.predicted_change(before_)) <= 100 * merit_.error(point);
    if (at_kinks && function_.violation(point) > 0 && ++restorations <= 3) continue;
    co_return explained ? verdict(point) : Ending::kUnsure;
  }
  co_return Ending::kUnsure;
}

Ending Descent::verdict(const Point& point) const {
  const bool walled = stencil_.size() > 1 && std::any_of(stencil_.wall.begin(), stencil_.wall.end(),
                                                         [](int side) { return side != 0; });
  const bool sure = !walled && !matters(stencil_.ridged) && function_.violation(point) == 0;
  return sure ? Ending::kOptimal : Ending::kUnsure;
}

// Whether the flag is up for an objective, or for a constraint that binds.
bool Descent::matters(const std::vector<char>& per_output) const {
  for (std::size_t k = 0; k < per_output.size(); ++k) {
    if (per_output[k] != 0 && newton_.multipliers[k] != 0) return true;
  }
  return false;
}

bool Descent::is_constrained() const {
  const Vector& multipliers = newton_.multipliers;
  return std::any_of(multipliers.data() + function_.shape.objectives,
                     multipliers.data() + multipliers.size(), [](double m) { return m != 0; });
}

double Descent::step_size(bool kinked) const {
  double largest = 0;
  for (std::size_t j = 0; j < stencil_.size(); ++j) {
    if ((stencil_.kinked[j] != 0) == kinked) largest = std::max(largest, std::abs(newton_.step[j]));
  }
  return largest;
}

Task<bool> Descent::plan(const Point& point, bool may_skip_hessian) {
  if (!newton_.plan_separably(point)) co_return false;
  // Along an edge that is nearly level, as near a linear problem's tie, steps would only creep.
  const double length = step_size(false);
  if (length > 3e-6 && length < 0.05 && is_constrained() && !matters(stencil_.coupled) &&
      function_.violation(point) == 0 && newton_.rests_on_assumed_curvature(point)) {
    co_return newton_.plan_separably(point, 0.5 / length) || newton_.plan_separably(point);
  }
  if (!matters(stencil_.coupled) || matters(stencil_.ridged) ||
      stencil_.size() > limits_.hessian_variables || merit_.goal.wants_feasibility_only()) {
    co_return true;
  }
  // A long first step is rough anyway. A short one may only mean a narrow valley.
  if (may_skip_hessian && step_size(false) > 1e-3) co_return true;
  const Space& space = function_.shape.space;
  if (!hessian_origin_.empty() && space.distance(hessian_origin_.data(), point.x.data()) < 0.01) {
    const bool planned = newton_.plan_with_hessian(point, hessian_);
    if (planned && step_size(false) <= 0.2 * last_step_size_) co_return true;
  }
  co_await stencil_.measure_hessian(point, newton_.multipliers, newton_.pinned, hessian_);
  hessian_origin_ = point.x;
  co_return newton_.plan_with_hessian(point, hessian_) || newton_.plan_separably(point);
}

Task<> Descent::try_step(const Point& point, double share) {
  const Space& space = function_.shape.space;
  trial_.x = point.x;
  for (std::size_t j = 0; j < stencil_.size(); ++j) {
    const Index v = stencil_.variables[j];
    trial_.x[v] = space.snap(v, point.x[v] + share * newton_.step[j] * space.width(v));
  }
  return function_.evaluate_point(trial_, probe_);
}

Task<bool> Descent::advance(Point& point) {
  const double error = merit_.error(point) + 2 * newton_.cost_of_margins();
  const double predicted =
      std::min(newton_.predicted_change(point) - merit_.penalty(point.outputs), 0.0);
  const bool constrained = is_constrained();
  const bool has_lags = !merit_.goal.reference.empty();
  co_await try_step(point, 1);
  double change = merit_.change(point, trial_);

  // On a parabola the step gains half of what its slope promises, and on flatter ground more.
  if (change <= 0.2 * predicted + error) {
    if (!constrained && !has_lags && change < 0.56 * predicted - 4 * error) {
      co_await extrapolate(point, change);
    } else {
      std::swap(point, trial_);
    }
    co_return true;
  }

  if ((constrained || has_lags) && !trial_.failed()) {
    const Vector uncorrected = newton_.step;
    if (newton_.correct(point, trial_)) {
      co_await try_step(point, 1);
      if (merit_.change(point, trial_) <= 0.1 * predicted + error) {
        std::swap(point, trial_);
        co_return true;
      }
    }
    newton_.step = uncorrected;
  }

  const bool separable = !constrained && !has_lags && !matters(stencil_.coupled);
  if (!separable) {
    const bool moved = co_await backtrack(point, predicted, change);
    if (moved && merit_.change(before_, point) < 0.02 * predicted) co_return true;
    if (moved) {
      // So short a step suggests a kink ahead, which the axes may get past.
      Point alternative = before_;
      co_await search_axes(function_, merit_, stencil_, newton_.step, limits_.axis_rounds,
                           alternative);
      if (merit_.change(point, alternative) < 0) point = alternative;
      co_return true;
    }
  }
  if (co_await search_axes(function_, merit_, stencil_, newton_.step, limits_.axis_rounds, point))
    co_return true;
  if (!separable) co_return false;
  co_return co_await backtrack(point, predicted, change);
}

Task<bool> Descent::backtrack(Point& point, double predicted, double change) {
  const double length = std::max(step_size(false), step_size(true));
  double share = 1;
  while (share * length > 0.01 * function_.units.step) {
    // The minimum of the parabola through the slope and the last trial.
    const double shrink = -0.5 * predicted * share / (change - predicted * share);
    share *= shrink > 0 ? std::clamp(shrink, 0.1, 0.5) : 0.3;
    co_await try_step(point, share);
    change = merit_.change(point, trial_);
    if (change < 0.05 * share * predicted) {
      std::swap(point, trial_);
      co_return true;
    }
  }
  co_return false;
}

// Doubles an accepted step for as long as that gains more.
Task<> Descent::extrapolate(Point& point, double change) {
  point = trial_;
  for (int share = 2; share <= 64; share *= 2) {
    co_await try_step(before_, share);
    const double further = merit_.change(before_, trial_);
    if (!(further < change)) break;
    change = further;
    point = trial_;
  }
}

Task<bool> Descent::restore_feasibility(Point& point) {
  if (!newton_.plan_restoration(point)) co_return false;
  const double violation = function_.violation(point);
  double share = 1;
  for (int attempt = 0; attempt < 6; ++attempt, share *= 0.3) {
    co_await try_step(point, share);
    if (function_.violation(trial_) < (1 - 1e-3) * violation) {
      std::swap(point, trial_);
      co_return true;
    }
  }
  co_return false;
}

// The step is within tolerance, but taking it still squares the error for one evaluation. Returns
// whether the ground proved flatter than the model, so that the search is not over after all.
Task<bool> Descent::take_last_step(Point& point) {
  const double missed = function_.raw_violation(point);
  if (missed == 0 && step_size(false) < 1e-10) co_return false;
  co_await try_step(point, 1);
  const double change = merit_.change(point, trial_);
  if (missed == 0 && !is_constrained() && change < -20 * merit_.error(point) &&
      change < 0.7 * newton_.predicted_change(point)) {
    co_await extrapolate(point, change);
    co_return true;
  }
  if (!trial_.failed() && function_.raw_violation(trial_) > missed &&
      newton_.correct(point, trial_)) {
    co_await try_step(point, 1);
  }
  const double still_missed = function_.raw_violation(trial_);
  const bool no_worse =
      still_missed <= missed && merit_.change(point, trial_) <= merit_.error(point);
  if (still_missed < missed || no_worse) std::swap(point, trial_);
  co_return false;
}

}  // namespace blemo
