#include "local/sqp/sqp.hpp"

#include "local/sqp/axis_search.hpp"
#include "runtime/switch.hpp"

namespace blemo {

Sqp::Sqp(Function& function, const Goal& goal, Indices variables, const SqpLimits& limits)
    : function_(function),
      limits_(limits),
      derivatives_(function.derivatives(std::move(variables))),
      newton_(function, goal, *derivatives_),
      merit_{function, goal, Vector(function.shape.outputs())} {
  assert(derivatives_->size() > 0);
}

Task<Ending> Sqp::run(Point& point) {
  assert(!point.failed());
  const auto is_feasible = [&] { return function_.violation(point) == 0; };
  idle_iterations_ = 0;
  has_run_out_ = has_faltered_ = false;
  int restorations = 0;
  double last_violation = kInfinity;
  for (int iteration = 0; iteration < limits_.iterations; ++iteration) {
    if (merit_.goal.wants_feasibility_only() && is_feasible()) co_return Ending::kOptimal;
    co_await derivatives_->measure(point);
    function_.note_derivatives(*derivatives_, point);
    const double violation = function_.violation(point);
    if (violation < tuning::Sqp::kHairsBreadth && last_violation > 0 &&
        violation > tuning::Sqp::kShrinking * last_violation)
      newton_.has_room = false;
    last_violation = violation;
    if (!co_await plan(point, iteration == 0)) {
      if (is_feasible()) co_return Ending::kUnsure;
      if (++restorations > tuning::Sqp::kMostRestorations) co_return Ending::kInfeasible;
      if (!co_await restore_feasibility(point)) co_return Ending::kInfeasible;
      continue;
    }
    if (newton_.has_room && has_huge_multipliers()) {
      newton_.has_room = false;
      continue;
    }
    newton_.update_penalties(merit_.penalties);
    before_ = point;

    if (limits_.least_gain > 0 && is_feasible() &&
        std::abs(newton_.predicted_change(point)) < limits_.least_gain)
      co_return Ending::kOptimal;
    const bool settled = has_settled();
    bool moved = false;
    if (!settled) {
      moved = co_await advance(point);
      if (has_faltered_) co_return Ending::kUnsure;
      if (moved && has_come_home(point)) co_return Ending::kOptimal;
      if (moved && co_await land(point)) co_return Ending::kOptimal;
      if (!moved && model_ == Model::kRecalled) {
        recalls_ = derivatives_->size();
        continue;
      }
    } else if (axes_may_gain(point)) {
      moved = co_await search_axes_from(point);
    }
    if (note_progress(point, moved, settled)) continue;
    if (settled && !moved && co_await take_last_step(point) && !is_idle()) continue;
    if (settled && !is_feasible() && ++restorations <= tuning::Sqp::kMostRetriesAtKinks) continue;
    co_return verdict(point);
  }
  has_run_out_ = true;
  co_return Ending::kUnsure;
}

// Whether the plan leaves the smooth variables where they are, and the others at their kinks.
bool Sqp::has_settled() const {
  const double spacing = function_.units.step;
  return step_size(false) <= limits_.tolerance * spacing &&
         step_size(true) <= tuning::Sqp::kAtKink * spacing;
}

// A solve from elsewhere that arrives next to the optimum that it is out to beat would end there.
bool Sqp::has_come_home(const Point& point) const {
  const Point& home = merit_.goal.standard;
  const Space& space = function_.shape.space;
  const auto is_home = [&](const Vector& x) {
    return space.is_within(tuning::Sqp::kHome, x, home.x);
  };
  return !home.x.empty() && is_home(point.x) && !is_home(before_.x) &&
         merit_.goal.change(function_.units, home.outputs, point.outputs) >= 0;
}

Vector Sqp::plan_once_more(const Point& point) {
  if (!newton_.plan_separably(point)) return point.x;
  place_step(point, 1);
  return trial_.x;
}

// Whether the step just taken ends as near the optimum as another stencil could show. Curved
// constraints take one more evaluation, to get back onto them.
Task<bool> Sqp::land(Point& point) {
  const double length = step_size();
  const auto is_set = [](auto flag) { return flag != 0; };
  if (!limits_.may_land || model_ == Model::kPartial || !(distance_left_ < kInfinity) ||
      length > tuning::Sqp::kLongestLanding || has_huge_multipliers() ||
      matters(derivatives_->ridged) || std::ranges::any_of(derivatives_->kinked, is_set) ||
      std::ranges::any_of(derivatives_->wall, is_set))
    co_return false;
  if (!newton_.is_at_vertex() && distance_left_ > limits_.tolerance * function_.units.step)
    co_return false;
  const auto is_on_constraints = [&](const Point& end) {
    const LevelShape& shape = function_.shape;
    const auto limits = ConstSpan(end.outputs).subspan(shape.objectives, shape.inequalities);
    return function_.violation(end) == 0 && newton_.cost_of_slack(end) == 0 &&
           std::ranges::all_of(limits, [](double value) { return value <= 0; });
  };
  if (is_on_constraints(point)) co_return true;
  if (!is_constrained() || !newton_.correct(before_, point)) co_return false;
  co_await try_step(before_, 1);
  if (!is_on_constraints(trial_) || step_size() > 2 * length) co_return false;
  std::swap(point, trial_);
  co_return true;
}

bool Sqp::axes_may_gain(const Point& point) {
  return step_size(true) > tuning::Sqp::kOnKink * function_.units.step ||
         has_better_neighbour(merit_, *derivatives_, point, trial_);
}

Task<bool> Sqp::search_axes_from(Point& point) {
  return search_axes(function_, merit_, *derivatives_, newton_.step,
                     is_on<"axis_search">() ? limits_.axis_rounds : 0, point);
}

// Returns whether the move was one to build on.
bool Sqp::note_progress(const Point& point, bool moved, bool settled) {
  const double spacing = function_.units.step;
  const double distance = function_.shape.space.distance(before_.x, point.x);
  const bool gained = merit_.change(before_, point) < -merit_.error(point);
  const bool crept = distance <= tuning::Sqp::kCreep * spacing && matters(derivatives_->ridged);
  idle_iterations_ = gained && !crept ? 0 : idle_iterations_ + 1;
  if (!moved || is_idle() || (settled && distance <= spacing)) return false;
  last_step_size_ = distance;
  return true;
}

bool Sqp::is_idle() const { return idle_iterations_ >= tuning::Sqp::kMostIdle; }

// A step aims slightly inside each active inequality, which costs the objective that margin times
// the multiplier. Returns whether the multipliers are so large that this loss matters.
bool Sqp::has_huge_multipliers() const {
  return function_.units.clearance.empty() && newton_.cost_of_hairs() > tuning::Sqp::kDearestMargin;
}

Ending Sqp::verdict(const Point& point) {
  using Tuning = tuning::Sqp;
  const bool explained =
      step_size() <= Tuning::kExplainedLength * function_.units.step ||
      std::abs(newton_.predicted_change(before_)) <= Tuning::kExplainedGain * merit_.error(point);
  const bool walled = derivatives_->size() > 1 &&
                      std::ranges::any_of(derivatives_->wall, [](int side) { return side != 0; });
  const bool sure = explained && !walled && !matters(derivatives_->ridged);
  return sure && function_.violation(point) == 0 ? Ending::kOptimal : Ending::kUnsure;
}

// Whether the flag is up for an objective, or for a constraint that binds.
bool Sqp::matters(const Pooled<char>& per_output) const {
  for (std::size_t k = 0; k < per_output.size(); ++k) {
    if (per_output[k] != 0 && newton_.multipliers[k] != 0) return true;
  }
  return false;
}

bool Sqp::is_constrained() const {
  return std::ranges::any_of(ConstSpan(newton_.multipliers).subspan(function_.shape.objectives),
                             [](double multiplier) { return multiplier != 0; });
}

double Sqp::step_size(bool kinked) const {
  double largest = 0;
  for (std::size_t j = 0; j < derivatives_->size(); ++j) {
    if ((derivatives_->kinked[j] != 0) == kinked)
      largest = std::max(largest, std::abs(newton_.step[j]));
  }
  return largest;
}

Task<bool> Sqp::plan(const Point& point, bool is_first) {
  model_ = Model::kPartial;
  if (!newton_.plan_separably(point)) co_return false;
  if (creeps_along_edge(point)) {
    const double boldness = tuning::Sqp::kBoldLength / step_size(false);
    co_return newton_.plan_separably(point, boldness) || newton_.plan_separably(point);
  }
  if (!matters(derivatives_->coupled)) model_ = Model::kMeasured;
  if (derivatives_->size() > limits_.hessian_variables && !derivatives_->is_hessian_cheap())
    co_return plan_by_secants(point);
  if (!needs_hessian(false)) co_return true;
  const bool is_worth_one = needs_hessian(is_first);
  if (old_hessian_serves(point) || recalled_hessian_serves(point) || !is_worth_one) co_return true;
  co_await derivatives_->measure_hessian(point, newton_.multipliers, newton_.pinned, hessian_);
  hessian_origin_ = point.x;
  shared_hessians_ = derivatives_->last_measured;
  model_ = Model::kMeasured;
  recalls_ = 0;
  co_return newton_.plan_with_hessian(point, hessian_) || newton_.plan_separably(point);
}

// As on an edge that is nearly level, near a linear problem's tie.
bool Sqp::creeps_along_edge(const Point& point) {
  const double length = step_size(false);
  return length > tuning::Sqp::kShortestCreep && length < tuning::Sqp::kLongestCreep &&
         is_constrained() && !matters(derivatives_->coupled) && function_.violation(point) == 0 &&
         newton_.rests_on_assumed_curvature(point) && is_on<"bold_steps">();
}

bool Sqp::needs_hessian(bool is_first) const {
  if (is_first && step_size(false) > tuning::Sqp::kRoughLength) return false;
  return matters(derivatives_->coupled) && !matters(derivatives_->ridged) &&
         !merit_.goal.wants_feasibility_only();
}

// Where a Hessian is too dear to measure, the steps so far tell of it.
bool Sqp::plan_by_secants(const Point& point) {
  if (!needs_hessian(false) || std::ranges::count(derivatives_->kinked, 1) > 0 ||
      !is_on<"bfgs">()) {
    bfgs_.forget();
    return true;
  }
  return !bfgs_.learn(*derivatives_, point, newton_.multipliers) ||
         newton_.plan_with_hessian(point, bfgs_.matrix()) || newton_.plan_separably(point);
}

// At the floor of a quartic, an old Hessian plans steps so short that they look like the last.
bool Sqp::has_flattened() const {
  if (derivatives_->is_hessian_cheap()) return false;
  for (std::size_t j = 0; j < derivatives_->size(); ++j) {
    double bend = 0;
    double error = 0;
    for (std::size_t k = 0; k < newton_.multipliers.size(); ++k) {
      bend += newton_.multipliers[k] * derivatives_->curvature[k][j];
      error += std::abs(newton_.multipliers[k]) * derivatives_->value_error[k];
    }
    const double most = std::abs(bend) + 4 * error / square(function_.units.step);
    if (most < tuning::Sqp::kFlattened * hessian_[j][j]) return true;
  }
  return false;
}

// Leaves its plan, if it does.
bool Sqp::old_hessian_serves(const Point& point) {
  if (hessian_origin_.empty() || has_flattened() ||
      function_.shape.space.distance(hessian_origin_, point.x) >= tuning::Sqp::kHessianRadius ||
      !newton_.plan_with_hessian(point, hessian_) ||
      step_size(false) > tuning::Sqp::kHessianContraction * last_step_size_)
    return false;
  model_ = Model::kMeasured;
  return true;
}

// Likewise. Steps by recalled curvature may cost as much as a Hessian before one is measured.
bool Sqp::recalled_hessian_serves(const Point& point) {
  if (2 * recalls_ > derivatives_->size() + 1) return false;
  Matrix recalled;
  const auto serves = [&](const SharedHessians& known) {
    if (known == nullptr ||
        !known->recall(*derivatives_, newton_.multipliers, newton_.pinned, recalled) ||
        !newton_.plan_with_hessian(point, recalled))
      return false;
    shared_hessians_ = known;
    model_ = Model::kRecalled;
    ++recalls_;
    return true;
  };
  return serves(shared_hessians_) || std::ranges::any_of(function_.known_hessians, serves);
}

void Sqp::place_step(const Point& point, double share) {
  const Space& space = function_.shape.space;
  trial_.x = point.x;
  for (std::size_t j = 0; j < derivatives_->size(); ++j) {
    const Index v = derivatives_->variables[j];
    const double move = share * newton_.step[j] * derivatives_->length(j);
    const double bound = move < 0 ? space.low[v] : space.high[v];
    // A step onto a bound must leave no rounding, which a huge cost would magnify.
    const bool ends_there =
        move != 0 && std::abs(point.x[v] + move - bound) <= 4 * kRounding * std::abs(move);
    trial_.x[v] = ends_there ? bound : space.snap(v, point.x[v] + move);
  }
}

Task<> Sqp::try_step(const Point& point, double share) {
  place_step(point, share);
  return function_.evaluate_point(trial_, probe_);
}

// Whether the plan's step will probably be taken whole, and yet is too long to be the last. Without
// constraints to go by, that takes a short step after one that was taken whole.
bool Sqp::expects_stencil_after_step() const {
  const double length = step_size();
  if (length <= tuning::Sqp::kLongestLanding) return false;
  if (length < tuning::Sqp::kLongestTrusted) return is_constrained() || last_step_ == Step::kWhole;
  return is_constrained() && last_step_ != Step::kAltered;
}

Task<> Sqp::try_whole_step(const Point& point) {
  if (!expects_stencil_after_step()) return try_step(point, 1);
  place_step(point, 1);
  return function_.evaluate_centre(trial_, probe_);
}

// Tries the whole step, then one corrected for curved constraints, then shorter ones and the axes.
Task<bool> Sqp::advance(Point& point) {
  using Tuning = tuning::LineSearch;
  const double error = merit_.error(point) + 2 * newton_.cost_of_margins();
  const double predicted =
      std::min(newton_.predicted_change(point) - merit_.penalty(point.outputs), 0.0);
  const bool is_free = !is_constrained() && merit_.goal.reference.empty();
  co_await try_whole_step(point);
  last_step_ = Step::kAltered;
  const double change = merit_.change(point, trial_);
  const double distance_left = newton_.distance_left(point, trial_);
  distance_left_ = kInfinity;
  if (change <= Tuning::kFullStep * predicted + error) {
    const double missed = function_.violation(point);
    const bool is_steep = missed > Tuning::kRestorationGain &&
                          function_.violation(trial_) > Tuning::kSteepRemainder * missed;
    if (is_steep || (is_free && change < Tuning::kFlatGround * predicted - 4 * error)) {
      co_await extrapolate(point, change);
    } else {
      std::swap(point, trial_);
      distance_left_ = distance_left;
      last_step_ = Step::kWhole;
    }
    co_return true;
  }
  if (!is_free && !trial_.failed()) {
    if (co_await try_correction(point, Tuning::kCorrectedStep * predicted + error)) {
      distance_left_ = distance_left;
      co_return true;
    }
  }

  has_faltered_ = falters && falters(point, -predicted);
  if (has_faltered_) co_return false;
  // The axes suit variables that do not interact, and come first for those.
  if (is_free && !matters(derivatives_->coupled)) {
    if (co_await search_axes_from(point)) co_return true;
    co_return co_await backtrack(point, predicted, change);
  }
  if (!co_await backtrack(point, predicted, change)) co_return co_await search_axes_from(point);
  if (merit_.change(before_, point) < Tuning::kPoorStep * predicted) co_return true;
  Point alternative = before_;
  co_await search_axes_from(alternative);
  if (merit_.change(point, alternative) < 0) point = alternative;
  co_return true;
}

Task<bool> Sqp::try_correction(Point& point, double wanted) {
  const Vector uncorrected = newton_.step;
  if (newton_.correct(point, trial_)) {
    co_await try_step(point, 1);
    if (merit_.change(point, trial_) <= wanted) {
      std::swap(point, trial_);
      co_return true;
    }
  }
  newton_.step = uncorrected;
  co_return false;
}

Task<bool> Sqp::backtrack(Point& point, double predicted, double change) {
  using Tuning = tuning::LineSearch;
  const double length = step_size();
  double share = 1;
  while (share * length > Tuning::kShortest * function_.units.step) {
    // The minimum of the parabola through the slope and the last trial.
    const double shrink = -0.5 * predicted * share / (change - predicted * share);
    share *= shrink > 0 ? std::clamp(shrink, Tuning::kLeastShrink, Tuning::kMostShrink)
                        : Tuning::kBlindShrink;
    co_await try_step(point, share);
    change = merit_.change(point, trial_);
    if (change < Tuning::kShortenedStep * share * predicted) {
      std::swap(point, trial_);
      co_return true;
    }
  }
  co_return false;
}

// Doubles an accepted step for as long as that gains more.
Task<> Sqp::extrapolate(Point& point, double change) {
  point = trial_;
  for (int share = 2; share <= tuning::LineSearch::kLongestExtension; share *= 2) {
    co_await try_step(before_, share);
    const double further = merit_.change(before_, trial_);
    // What is left of a steep violation soon drowns in the change's rounding.
    const bool is_nearer =
        function_.violation(point) > 0 && !trial_.failed() && merit_.change(point, trial_) < 0;
    if (!(further < change) && !is_nearer) break;
    change = further;
    point = trial_;
  }
}

Task<bool> Sqp::restore_feasibility(Point& point) {
  using Tuning = tuning::LineSearch;
  if (!newton_.plan_restoration(point)) co_return false;
  const double violation = function_.violation(point);
  double share = 1;
  for (int attempt = 0; attempt < Tuning::kRestorationTries; ++attempt) {
    co_await try_step(point, share);
    if (function_.violation(trial_) < (1 - Tuning::kRestorationGain) * violation) {
      std::swap(point, trial_);
      co_return true;
    }
    share *= Tuning::kBlindShrink;
  }
  co_return false;
}

// The step is within tolerance, but taking it still squares the error for one evaluation. Returns
// whether the ground proved flatter than the model, so that the search is not over after all.
Task<bool> Sqp::take_last_step(Point& point) {
  using Tuning = tuning::LineSearch;
  const double missed = function_.raw_violation(point);
  if (missed == 0 && step_size(false) < tuning::Sqp::kNegligibleLength &&
      newton_.predicted_change(point) > -tuning::Sqp::kNegligibleGain)
    co_return false;
  co_await try_step(point, 1);
  const double change = merit_.change(point, trial_);
  if (missed == 0 && !is_constrained() && change < -Tuning::kClearGain * merit_.error(point) &&
      change < Tuning::kFlatAtTheEnd * newton_.predicted_change(point)) {
    co_await extrapolate(point, change);
    co_return true;
  }
  // Beside a huge multiplier, slack in one constraint matters far more than rounding in another.
  if (has_huge_multipliers() && function_.violation(trial_) == 0 && change < 0) {
    std::swap(point, trial_);
    co_return false;
  }
  if (!trial_.failed() && function_.raw_violation(trial_) > missed &&
      newton_.correct(point, trial_)) {
    co_await try_step(point, 1);
  }
  const double still_missed = function_.raw_violation(trial_);
  // A value is rounded like the terms that cancel in it, and so short a step gains less than that.
  const bool no_worse =
      still_missed <= missed && merit_.change(point, trial_) <= merit_.error(point) + kRounding;
  if (still_missed < missed || no_worse) std::swap(point, trial_);
  co_return false;
}

Task<> regain_feasibility(Function& function, SqpLimits limits, Point& point) {
  if (function.violation(point) == 0) co_return;
  const Goal goal = Goal::feasibility();
  Sqp descent(function, goal, function.shape.space.movable(false), limits);
  co_await descent.run(point);
}

}  // namespace blemo
