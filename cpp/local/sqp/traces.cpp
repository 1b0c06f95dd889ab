// A trace here is a trace amount, as in chemistry, and not the trace of a matrix. It is a variable
// whose optimum lies at a tiny distance d from a pole, which is a point where a slope is singular.
// Its log-curvature is the change of the slope with log d. For x log x that is constant.
#include "local/sqp/traces.hpp"

#include "local/linear_algebra.hpp"
#include "local/sqp/trace_axis.hpp"
#include "runtime/switch.hpp"

namespace blemo {
namespace {

struct TraceTuning {
  // A variable near a pole is tested if its curvature is this many times the goal's usual change.
  static constexpr double kSharp = 10;
  // So is a flat one whose length and slope are below this share of the others' and of that change.
  static constexpr double kFaint = 1e-2;
  // The test takes four distances, from this share of a length upwards by this factor.
  static constexpr double kNearestTest = 2e-7;
  static constexpr double kTestFactor = 8;
  // Towards the pole, a smooth function's log-curvature falls by that factor, and an entropy's
  // stays.
  static constexpr double kLeastSingularRatio = 0.25;
  static constexpr double kEntropicMiss = 0.02;
  // A log-curvature is resolved if its effect over the distance is this many errors of the values.
  static constexpr double kResolved = 30;
  // An entropy is measured no nearer to the pole than where its effect is this many errors. The fit
  // then gives its slope nearer by.
  static constexpr double kWellResolved = 1e5;
  // Half the width of a stencil in log d is the cube root of the relative error, times a factor
  // that is larger where the fit is exact.
  static constexpr double kWidthFactor = 2;
  static constexpr double kEntropicWidthFactor = 30;
  static constexpr double kLeastWidth = 2e-3;
  static constexpr double kMostWidth = 0.7;
  // The most that a step changes log d. An entropy may also fall much further, or rise to kNear.
  static constexpr double kLongestStep = 2;
  static constexpr double kLongestEntropicFall = 100;
  // A trace that has grown to this many times kNear becomes an ordinary variable.
  static constexpr double kOutgrown = 4;
  // The last step changes each log d by less than this, and other variables by less than this share
  // of a length, unless rounding explains more.
  static constexpr double kSettledTrace = 1e-4;
  static constexpr double kSettledOrdinary = 1e-7;
  // A longer step of the other variables must lower the Lagrangian, and outdates their Hessian.
  static constexpr double kShortStep = 1e-3;
  // The line search tries these shares of a step. The second stops just short of a bound at which
  // the model fails, as an interior-point method does.
  static constexpr std::array kShares = {1.0, 0.99, 0.5, 0.2, 0.05, 0.01};
  // A second difference weighs its values by 1, -2 and 1, so it holds up to four of their errors.
  static constexpr double kSecondDifferenceErrors = 4;
  // A step in log d within this many times its estimated rounding error counts as none.
  static constexpr double kNoiseMultiple = 3;
  static constexpr int kMostIterations = 60;
};

// Newton's method on the optimality conditions. The traces have a diagonal Hessian, which dwarfs
// what links them to the ordinary variables.
class TraceNewton {
 public:
  TraceNewton(Function& function, const Sqp& descent, Point start)
      : function_(function),
        shape_(function.shape),
        point_(std::move(start)),
        multipliers_(descent.multipliers()),
        errors_(shape_.outputs()),
        variables_(descent.derivatives().variables) {}

  Task<Traces> run(const Sqp& descent, Point& point);

 private:
  struct Trace {
    TraceAxis axis;
    bool is_entropic;
    double log_curvature;                // Of the Lagrangian.
    double noise = 0;                    // What rounding leaves unknown of log d.
    std::vector<TraceAxis::Fit> fits{};  // Per output.
    double step = 0;                     // In log d.
  };

  double distance_of(const Trace& trace) const {
    return std::max(trace.axis.distance(point_.x[trace.axis.variable]), trace.axis.least);
  }
  double lagrangian_error() const {
    double error = 0;
    for (std::size_t k = 0; k < errors_.size(); ++k)
      error += std::abs(multipliers_[k]) * errors_[k];
    return error;
  }
  bool is_held(std::size_t j) const { return ordinary_->kinked[j] != 0 || ordinary_->wall[j] != 0; }

  void estimate_errors(const Derivatives& measured);
  Task<bool> find_traces(const Derivatives& measured);
  void release_outgrown();
  Task<> measure_ordinary_variables();
  Task<bool> measure_traces();
  bool factorise_hessian();
  bool is_pole_itself(std::size_t output) const;
  bool solve_subproblem();
  bool has_negative_curvature(const QuadraticProgram& qp) const;
  void compute_trace_steps();
  bool has_settled() const;
  Task<bool> advance();
  bool is_no_worse_than(const Point& start) const;

  Function& function_;
  const LevelShape& shape_;
  Point point_;
  Vector multipliers_;  // Per output.
  Vector errors_;       // Per output.
  const Indices variables_;
  Indices cleared_;  // Those that have been tested, and are no traces.
  std::vector<Trace> traces_;
  std::unique_ptr<Derivatives> ordinary_;  // Null once the set of traces has changed.
  Matrix hessian_;                         // Of the ordinary variables; empty if outdated.
  Matrix transform_;                       // Its columns make that the identity.
  Vector step_;                            // Of the ordinary variables, in lengths.
  double predicted_gain_ = 0;
  Vector curvature_signs_;  // Per column of `transform_`; 0 where the curvature is slight.
  bool is_saddle_ = false;
  Probe probe_;
};

// The axis of a variable that may be a trace, going by a stencil of the usual width.
std::optional<TraceAxis> suspect_axis(const Function& function, const Derivatives& measured,
                                      const Vector& multipliers, std::size_t j, const Vector& x) {
  double curvature = 0;
  double usual = 0;
  for (std::size_t k = 0; k < multipliers.size(); ++k) {
    const bool is_objective = k < function.shape.objectives;
    // A large multiplier makes a smooth constraint curve sharply too.
    if (is_objective || measured.kinked[j] != 0)
      curvature += multipliers[k] * measured.curvature[k][j];
    if (is_objective) usual += multipliers[k] * function.units.scale[k];
  }
  const bool is_sharp = measured.wall[j] != 0 || curvature > TraceTuning::kSharp * usual;
  const bool is_flat = std::abs(curvature) < usual / TraceTuning::kSharp;
  const Space& space = function.shape.space;
  const Index v = measured.variables[j];
  double length = measured.length(j);
  // A trace is nearly flat along its logarithm, or along a length that has been fitted to its own
  // size. In that case the other variables' lengths tell what is near.
  bool is_suspect = space.logarithmic[v] ? is_flat : is_sharp;
  if (length < TraceTuning::kFaint * space.width(v) && (is_sharp || is_flat) &&
      multipliers[0] * std::abs(measured.jacobian[0][j]) < TraceTuning::kFaint * usual) {
    double longest = 0;
    for (std::size_t i = 0; i < measured.size(); ++i)
      longest = std::max(longest, measured.length(i));
    if (length < TraceTuning::kFaint * longest) {
      length = std::min(longest, space.width(v));
      is_suspect = true;
    }
  }
  if (!is_suspect) return std::nullopt;
  const std::optional<TraceAxis> axis = TraceAxis::near(function.shape, v, x[v], length);
  // Many a narrow but smooth basin lies at zero, so there curvature alone is too little evidence.
  const bool may_end_at_zero =
      measured.wall[j] != 0 || measured.kinked[j] != 0 || function.shape.inequalities > 0;
  return axis && (may_end_at_zero || !axis->starts_inside_bounds()) ? axis : std::nullopt;
}

Task<Traces> TraceNewton::run(const Sqp& descent, Point& point) {
  const Derivatives& last_measured = descent.derivatives();
  estimate_errors(last_measured);
  if (!co_await find_traces(last_measured)) co_return Traces::kUnsettled;
  for (int iteration = 0; iteration < TraceTuning::kMostIterations; ++iteration) {
    release_outgrown();
    // The descent had merely started near a pole, and does better from here on.
    if (traces_.empty() && descent.has_faltered()) {
      if (function_.violation(point_) <= function_.violation(point) && is_no_worse_than(point))
        point = point_;
      break;
    }
    co_await measure_ordinary_variables();
    if (co_await find_traces(*ordinary_)) continue;
    if (!co_await measure_traces()) break;
    if (!solve_subproblem()) break;
    const bool is_last = has_settled();
    const bool has_kinks =
        std::ranges::any_of(range_of(0, ordinary_->size()), [&](Index j) { return is_held(j); });
    if (!co_await advance()) break;
    if (!is_last || function_.violation(point_) > 0) continue;
    if (!is_no_worse_than(point)) break;
    point = point_;
    if (has_kinks || is_saddle_) co_return Traces::kImproved;
    const bool is_free = largest_size(ConstSpan(multipliers_).subspan(shape_.objectives)) == 0;
    const bool is_strictly_convex = curvature_signs_.empty() || curvature_signs_[0] > 0;
    co_return (is_free && is_strictly_convex) ? Traces::kStrict : Traces::kOptimal;
  }
  co_return Traces::kUnsettled;
}

// A value is rounded like the terms that cancel in it.
void TraceNewton::estimate_errors(const Derivatives& measured) {
  for (std::size_t k = 0; k < errors_.size(); ++k) {
    double terms = std::abs(point_.outputs[k]);
    for (std::size_t j = 0; j < measured.size(); ++j)
      terms +=
          std::abs(measured.jacobian[k][j] * point_.x[measured.variables[j]]) / measured.length(j);
    errors_[k] = function_.units.error(k, terms);
  }
}

// Evaluates each suspect at four distances, and compares the log-curvature of the inner three with
// that of the outer three. Returns whether any is a new trace.
Task<bool> TraceNewton::find_traces(const Derivatives& measured) {
  using Tuning = TraceTuning;
  constexpr std::size_t kPoints = 4;
  std::vector<TraceAxis> suspects;
  for (std::size_t j = 0; j < measured.size(); ++j) {
    const auto axis = suspect_axis(function_, measured, multipliers_, j, point_.x);
    if (axis && std::ranges::count(cleared_, axis->variable) == 0) suspects.push_back(*axis);
  }
  if (suspects.empty()) co_return false;
  const auto test_distance = [](const TraceAxis& axis, std::size_t place) {
    return std::max(Tuning::kNearestTest * axis.length, axis.least) *
           std::pow(Tuning::kTestFactor, static_cast<double>(place));
  };
  probe_.around(point_.x, kPoints * suspects.size());
  for (std::size_t column = 0; column < probe_.size(); ++column) {
    const TraceAxis& axis = suspects[column / kPoints];
    probe_.x[axis.variable][column] = axis.position(test_distance(axis, column % kPoints));
  }
  co_await function_.evaluate(probe_);
  const std::size_t known = traces_.size();
  for (std::size_t i = 0; i < suspects.size(); ++i) {
    const TraceAxis& axis = suspects[i];
    double inner = 0;
    double outer = 0;
    for (std::size_t k = 0; k < multipliers_.size(); ++k) {
      inner += multipliers_[k] * axis.fit(probe_, kPoints * i, k, axis.length).log_curvature;
      outer += multipliers_[k] * axis.fit(probe_, kPoints * i + 1, k, axis.length).log_curvature;
    }
    if (inner * test_distance(axis, 1) > Tuning::kResolved * lagrangian_error() && outer > 0 &&
        inner > Tuning::kLeastSingularRatio * outer) {
      traces_.push_back({axis, std::abs(inner - outer) < Tuning::kEntropicMiss * outer, inner});
    } else {
      cleared_.push_back(axis.variable);
    }
  }
  if (traces_.size() == known) co_return false;
  // A logarithm cannot start at the pole.
  bool has_moved = false;
  for (const Trace& trace : std::span(traces_).subspan(known)) {
    double& x = point_.x[trace.axis.variable];
    if (trace.axis.distance(x) > 0) continue;
    x = trace.axis.position(test_distance(trace.axis, 0));
    has_moved = true;
  }
  if (has_moved) co_await function_.evaluate_point(point_, probe_);
  ordinary_ = nullptr;
  co_return true;
}

void TraceNewton::release_outgrown() {
  const auto has_outgrown = [&](const Trace& trace) {
    return distance_of(trace) > TraceTuning::kOutgrown * TraceAxis::kNear * trace.axis.length;
  };
  if (std::erase_if(traces_, has_outgrown) > 0) ordinary_ = nullptr;
}

Task<> TraceNewton::measure_ordinary_variables() {
  if (ordinary_ == nullptr) {
    Indices others = variables_;
    erase_if(others, [&](Index v) {
      return std::ranges::any_of(traces_,
                                 [&](const Trace& trace) { return trace.axis.variable == v; });
    });
    ordinary_ = function_.derivatives(std::move(others));
    hessian_ = Matrix();
  }
  if (ordinary_->size() > 0) co_await ordinary_->measure(point_);
  estimate_errors(*ordinary_);
  bool is_coupled = false;
  for (std::size_t k = 0; k < multipliers_.size(); ++k)
    is_coupled |= ordinary_->coupled[k] != 0 && multipliers_[k] != 0;
  const std::size_t n = ordinary_->size();
  if (!is_coupled) {
    hessian_ = Matrix();
  } else if (hessian_.rows() == 0) {
    Pooled<char> pinned(n);
    for (std::size_t j = 0; j < n; ++j) {
      const Index v = ordinary_->variables[j];
      pinned[j] = static_cast<char>(point_.x[v] == shape_.space.low[v] ||
                                    point_.x[v] == shape_.space.high[v]);
    }
    co_await ordinary_->measure_hessian(point_, multipliers_, pinned, hessian_);
  }
}

// Returns false if the model fails on the way.
Task<bool> TraceNewton::measure_traces() {
  using Tuning = TraceTuning;
  constexpr std::size_t kPoints = 3;
  if (traces_.empty()) co_return true;
  const double error = lagrangian_error();
  Vector spans;  // Per trace: the distance of its stencil, times the square of its width.
  probe_.around(point_.x, kPoints * traces_.size());
  for (std::size_t i = 0; i < traces_.size(); ++i) {
    Trace& trace = traces_[i];
    const TraceAxis& axis = trace.axis;
    double centre = std::max(distance_of(trace), axis.least * std::exp(2 * Tuning::kMostWidth));
    if (trace.is_entropic)
      centre = std::max(centre, std::min(Tuning::kWellResolved * error / trace.log_curvature,
                                         TraceAxis::kNear * axis.length));
    const double relative_error = error / (trace.log_curvature * centre);
    const double factor = trace.is_entropic ? Tuning::kEntropicWidthFactor : Tuning::kWidthFactor;
    const double width =
        std::clamp(factor * std::cbrt(relative_error), Tuning::kLeastWidth, Tuning::kMostWidth);
    // The slope's error grows by the log-curvature's as it is extrapolated from the stencil.
    trace.noise =
        relative_error / width *
        (1 + Tuning::kSecondDifferenceErrors * std::log(centre / distance_of(trace)) / width);
    spans.push_back(centre * square(width));
    for (std::size_t place = 0; place < kPoints; ++place)
      probe_.x[axis.variable][kPoints * i + place] =
          axis.position(centre * std::exp((static_cast<double>(place) - 1) * width));
  }
  co_await function_.evaluate(probe_);
  for (std::size_t i = 0; i < traces_.size(); ++i) {
    Trace& trace = traces_[i];
    const double middle = trace.axis.distance(probe_.x[trace.axis.variable][kPoints * i + 1]);
    trace.fits.clear();
    trace.log_curvature = 0;
    for (std::size_t k = 0; k < multipliers_.size(); ++k) {
      TraceAxis::Fit fit = trace.axis.fit(probe_, kPoints * i, k, middle);
      if (!std::isfinite(fit.slope)) co_return false;
      if (std::abs(fit.log_curvature) * spans[i] < Tuning::kSecondDifferenceErrors * errors_[k])
        fit.log_curvature = 0;
      fit.slope += fit.log_curvature * std::log(distance_of(trace) / middle);
      trace.log_curvature += multipliers_[k] * fit.log_curvature;
      trace.fits.push_back(fit);
    }
    trace.log_curvature =
        std::max({trace.log_curvature, Tuning::kResolved * error / middle, 1e-300});
  }
  co_return true;
}

// Where the Hessian is not positive, it assumes the same least curvature as an ordinary step.
bool TraceNewton::factorise_hessian() {
  const std::size_t n = ordinary_->size();
  transform_ = Matrix(n, n);
  curvature_signs_.clear();
  if (n == 0) return true;
  Matrix hessian = hessian_.rows() == n ? hessian_ : Matrix(n, n);
  double steepness = 0;
  for (std::size_t k = 0; k < shape_.objectives; ++k)
    steepness += multipliers_[k] * ordinary_->steepness[k];
  const double floor =
      std::max(tuning::Newton::kCurvatureFloor * steepness / static_cast<double>(n),
               lagrangian_error() / square(function_.units.step) + tuning::Newton::kFloorOfPlateau);
  for (std::size_t j = 0; j < n && hessian_.rows() != n; ++j) {
    for (std::size_t k = 0; k < multipliers_.size(); ++k)
      hessian[j][j] += multipliers_[k] * ordinary_->curvature[k][j];
  }
  Vector values;
  if (!eigensystem(hessian, values, transform_)) return false;
  for (const double value : values)
    curvature_signs_.push_back(std::abs(value) > floor ? std::copysign(1.0, value) : 0);
  for (std::size_t j = 0; j < n; ++j) {
    for (std::size_t e = 0; e < n; ++e)
      transform_[j][e] /= std::sqrt(std::max(std::abs(values[e]), floor));
  }
  return true;
}

// Whether an inequality only says that a trace is not negative, which every step keeps to anyway.
bool TraceNewton::is_pole_itself(std::size_t output) const {
  constexpr double kSame = 1e-9;
  const double value = point_.outputs[output];
  return !shape_.is_equality(output) && value < 0 &&
         std::ranges::any_of(
             traces_,
             [&](const Trace& trace) {
               return std::abs(trace.fits[output].slope * distance_of(trace) - value) <
                      -kSame * value;
             });
}

// Solves the quadratic program for the ordinary variables' step and the multipliers.
bool TraceNewton::solve_subproblem() {
  if (!factorise_hessian()) return false;
  const std::size_t n = ordinary_->size();
  const std::size_t size = n + traces_.size();
  const std::size_t constraints = shape_.outputs() - shape_.objectives;
  QuadraticProgram qp;
  qp.reshape(size, constraints + size);
  const auto add_slopes = [&](std::size_t k, double factor, double* row) {
    for (std::size_t j = 0; j < n; ++j) {
      for (std::size_t e = 0; e < n; ++e)
        row[e] += factor * ordinary_->jacobian[k][j] * transform_[j][e];
    }
    for (std::size_t i = 0; i < traces_.size(); ++i)
      row[n + i] += factor * traces_[i].fits[k].slope *
                    std::sqrt(distance_of(traces_[i]) / traces_[i].log_curvature);
  };
  for (std::size_t k = 0; k < shape_.objectives; ++k)
    add_slopes(k, multipliers_[k], qp.linear.data());
  for (std::size_t c = 0; c < constraints; ++c) {
    const std::size_t k = shape_.objectives + c;
    const double value = point_.outputs[k];
    if (!is_pole_itself(k)) add_slopes(k, 1, qp.rows[c]);
    qp.high[c] = std::abs(value) > std::min(errors_[k], function_.tolerance(k) / 2) ? -value : 0;
    qp.low[c] = shape_.is_equality(k) ? qp.high[c] : -kInfinity;
    qp.slack[c] = function_.tolerance(k) / 2;
  }
  for (std::size_t j = 0; j < n; ++j) {
    const Index v = ordinary_->variables[j];
    const std::size_t row = constraints + j;
    std::copy_n(transform_[j], n, qp.rows[row]);
    qp.low[row] = is_held(j) ? 0 : (shape_.space.low[v] - point_.x[v]) / ordinary_->length(j);
    qp.high[row] = is_held(j) ? 0 : (shape_.space.high[v] - point_.x[v]) / ordinary_->length(j);
    qp.slack[row] = tuning::Newton::kBoundSlack;
  }
  for (std::size_t i = 0; i < traces_.size(); ++i) {
    const double distance = distance_of(traces_[i]);
    const std::size_t row = constraints + n + i;
    qp.rows[row][n + i] = 1;
    qp.low[row] =
        std::log(traces_[i].axis.least / distance) * std::sqrt(distance * traces_[i].log_curvature);
    qp.high[row] = kInfinity;
  }
  if (!qp.solve()) return false;
  std::copy_n(qp.multipliers.data(), constraints, multipliers_.data() + shape_.objectives);
  step_.resize(n);
  for (std::size_t j = 0; j < n; ++j) {
    const std::size_t row = constraints + j;
    step_[j] = dot(transform_[j], qp.solution.data(), n);
    if (qp.multipliers[row] != 0) step_[j] = qp.multipliers[row] > 0 ? qp.high[row] : qp.low[row];
  }
  predicted_gain_ = dot(qp.solution.data(), qp.solution.data(), n) / 2;
  is_saddle_ = has_negative_curvature(qp);
  compute_trace_steps();
  return true;
}

// The second-order test: whether the Lagrangian curves down along a direction that keeps the active
// constraints. In the program's coordinates its Hessian is diagonal, with entries of 1, 0 and -1.
bool TraceNewton::has_negative_curvature(const QuadraticProgram& qp) const {
  constexpr double kDependent = 1e-12;  // Of a row's squared length, once it is projected.
  constexpr double kClearlyNegative = -0.1;
  if (curvature_signs_.empty() || curvature_signs_[0] >= 0) return false;
  const std::size_t size = qp.solution.size();
  Matrix projector(size, size);
  for (std::size_t i = 0; i < size; ++i) projector[i][i] = 1;
  Vector normal(size);
  for (std::size_t row = 0; row < qp.low.size(); ++row) {
    if (qp.multipliers[row] == 0 && qp.low[row] < qp.high[row]) continue;
    for (std::size_t i = 0; i < size; ++i) normal[i] = dot(projector[i], qp.rows[row], size);
    const double squared_length = dot(normal.data(), normal.data(), size);
    if (squared_length <= kDependent * dot(qp.rows[row], qp.rows[row], size)) continue;
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < size; ++j)
        projector[i][j] -= normal[i] * normal[j] / squared_length;
    }
  }
  Matrix reduced(size, size);
  for (std::size_t e = 0; e < size; ++e) {
    const double sign = e < curvature_signs_.size() ? curvature_signs_[e] : 1;
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < size; ++j)
        reduced[i][j] += sign * projector[e][i] * projector[e][j];
    }
  }
  Vector values;
  Matrix vectors(size, size);
  return eigensystem(reduced, values, vectors) && values[0] < kClearlyNegative;
}

// The program's rounding would hide the step of a tiny trace, so it is taken from the multipliers.
void TraceNewton::compute_trace_steps() {
  using Tuning = TraceTuning;
  for (Trace& trace : traces_) {
    double slope = 0;
    for (std::size_t k = 0; k < multipliers_.size(); ++k)
      slope += multipliers_[k] * trace.fits[k].slope;
    const double distance = distance_of(trace);
    double fall = Tuning::kLongestStep;
    double rise = Tuning::kLongestStep;
    if (trace.is_entropic) {
      fall = Tuning::kLongestEntropicFall;
      rise = std::max(rise, std::log(TraceAxis::kNear * trace.axis.length / distance));
    }
    fall = std::min(fall, std::log(distance / trace.axis.least));
    trace.step = std::clamp(-slope / trace.log_curvature, -fall, rise);
  }
}

bool TraceNewton::has_settled() const {
  using Tuning = TraceTuning;
  return (largest_size(step_) <= Tuning::kSettledOrdinary ||
          predicted_gain_ <= lagrangian_error()) &&
         std::ranges::all_of(traces_, [&](const Trace& trace) {
           return std::abs(trace.step) <= Tuning::kSettledTrace +
                                              std::min(Tuning::kNoiseMultiple * trace.noise, 1.0) +
                                              trace.axis.spacing(distance_of(trace));
         });
}

Task<bool> TraceNewton::advance() {
  const bool is_short = largest_size(step_) <= TraceTuning::kShortStep;
  if (!is_short) hessian_ = Matrix();
  for (const double share : TraceTuning::kShares) {
    Point trial = point_;
    for (std::size_t j = 0; j < step_.size(); ++j) {
      const Index v = ordinary_->variables[j];
      trial.x[v] = shape_.space.snap(v, trial.x[v] + share * step_[j] * ordinary_->length(j));
    }
    for (const Trace& trace : traces_) {
      const double distance = distance_of(trace) * std::exp(share * trace.step);
      trial.x[trace.axis.variable] = trace.axis.position(distance);
    }
    co_await function_.evaluate_point(trial, probe_);
    double change = 0;
    for (std::size_t k = 0; k < multipliers_.size(); ++k)
      change += multipliers_[k] * (trial.outputs[k] - point_.outputs[k]);
    if (trial.failed() || (!is_short && change > lagrangian_error())) continue;
    point_ = std::move(trial);
    co_return true;
  }
  co_return false;
}

// The start may owe some of its value to missing a constraint within the tolerance.
bool TraceNewton::is_no_worse_than(const Point& start) const {
  double gain = TraceTuning::kResolved * lagrangian_error();
  for (std::size_t k = shape_.objectives; k < multipliers_.size(); ++k)
    gain += tuning::Newton::kPenaltyFactor * std::abs(multipliers_[k]) *
            (shape_.excess(k, start.outputs[k]) + std::abs(point_.outputs[k]));
  for (std::size_t k = 0; k < shape_.objectives; ++k)
    gain += multipliers_[k] * (start.outputs[k] - point_.outputs[k]);
  return function_.violation(start) > 0 || gain >= 0;
}

}  // namespace

bool may_have_traces(const Function& function, const Goal& goal, const Sqp& descent,
                     const Point& point) {
  // The objectives keep the descent's weights, so they may trade a little against each other.
  const bool is_out_to_dominate = !goal.reference.empty() && !goal.standard.x.empty();
  if (goal.wants_feasibility_only() || is_out_to_dominate ||
      function.units.step > tuning::Differences::kStep)
    return false;
  const Derivatives& measured = descent.derivatives();
  for (std::size_t j = 0; j < measured.size(); ++j) {
    if (suspect_axis(function, measured, descent.multipliers(), j, point.x))
      return is_on<"traces">();
  }
  return false;
}

Task<Traces> settle_traces(Function& function, const Sqp& descent, Point& point) {
  TraceNewton newton(function, descent, point);
  co_return co_await newton.run(descent, point);
}

}  // namespace blemo
