#include "local/sqp/newton_step.hpp"

#include "core/stop.hpp"
#include "local/linear_algebra.hpp"

namespace blemo {
namespace {

// No search pauses while it holds the workspace, so one per thread serves them all.
QuadraticProgram& workspace(std::size_t variables, std::size_t constraints) {
  static BLEMO_THREAD_LOCAL const auto own = std::make_unique<QuadraticProgram>();
  QuadraticProgram& qp = *own;
  qp.reshape(variables, constraints);
  std::fill(qp.linear.begin(), qp.linear.end(), 0.0);
  return qp;
}

// Cuts the curvature that links the directions along the normals with those across them. Making
// the matrix positive definite then leaves alone the part that matters at a constrained optimum.
void separate_normals(Matrix& hessian, std::vector<Vector> normals) {
  const std::size_t n = hessian.rows();
  Vector image(n);
  for (std::size_t a = 0; a < normals.size(); ++a) {
    Heeding::before(n * n);
    Vector& q = normals[a];
    const double original = std::sqrt(dot(q.data(), q.data(), n));
    for (std::size_t b = 0; b < a; ++b) {
      const double along = dot(q.data(), normals[b].data(), n);
      for (std::size_t j = 0; j < n; ++j) q[j] -= along * normals[b][j];
    }
    const double length = std::sqrt(dot(q.data(), q.data(), n));
    for (double& entry : q)
      entry = length > tuning::Newton::kCancellation * original ? entry / length : 0;
    for (std::size_t i = 0; i < n; ++i) image[i] = dot(hessian[i], q.data(), n);
    const double own = dot(q.data(), image.data(), n);
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t j = 0; j < n; ++j) {
        hessian[i][j] += (own + std::abs(own)) * q[i] * q[j] - q[i] * image[j] - image[i] * q[j];
      }
    }
  }
}

// Adds a row to an upper triangle by Givens rotations, which keep the sum of the rows' squares.
void fold_into(Matrix& triangle, Vector& row) {
  for (std::size_t i = 0; i < triangle.rows(); ++i) {
    if (row[i] == 0) continue;
    const double radius = std::hypot(triangle[i][i], row[i]);
    const double cosine = triangle[i][i] / radius;
    const double sine = row[i] / radius;
    for (std::size_t j = i; j < row.size(); ++j) {
      const double upper = triangle[i][j];
      triangle[i][j] = cosine * upper + sine * row[j];
      row[j] = cosine * row[j] - sine * upper;
    }
  }
}

}  // namespace

NewtonStep::NewtonStep(const Function& function, const Goal& goal, const Derivatives& derivatives)
    : step(derivatives.size()),
      multipliers(function.shape.outputs()),
      pinned(derivatives.size()),
      function_(function),
      goal_(goal),
      derivatives_(derivatives),
      diagonal_(derivatives.size()),
      floors_(derivatives.size()),
      scratch_(function.shape.outputs()) {
  const double even_share =
      goal.reference.empty() ? 0 : 1 / static_cast<double>(goal.weights.size());
  for (std::size_t k = 0; k < goal.weights.size(); ++k) {
    multipliers[k] = (goal.weights[k] + even_share) / function.units.scale[k];
  }
}

double NewtonStep::slope_size(std::size_t output) const {
  return std::sqrt(
      dot(derivatives_.jacobian[output], derivatives_.jacobian[output], derivatives_.size()));
}

// The least curvature that the model assumes: enough to keep a linear problem's step finite.
void NewtonStep::set_floors() {
  Heeding::before(floors_.size() * multipliers.size());
  double largest = 0;
  double largest_free = 0;
  for (std::size_t j = 0; j < floors_.size(); ++j) {
    floors_[j] = 0;
    for (std::size_t k = 0; k < multipliers.size(); ++k) {
      floors_[j] +=
          tuning::Newton::kCurvatureFloor * std::abs(multipliers[k] * derivatives_.jacobian[k][j]);
    }
    largest = std::max(largest, floors_[j]);
    if (pinned[j] == 0) largest_free = std::max(largest_free, floors_[j]);
  }
  if (largest_free > 0) largest = std::min(largest, tuning::Newton::kPinnedLead * largest_free);
  for (std::size_t j = 0; j < floors_.size(); ++j) {
    if (floors_[j] == 0)
      floors_[j] =
          largest > 0 ? tuning::Newton::kFlatFloor * largest : tuning::Newton::kFloorOfPlateau;
    floors_[j] = std::max(floors_[j], tuning::Newton::kLeastFloor * largest);
  }
}

bool NewtonStep::plan_separably(const Point& point, double boldness) {
  is_dense_ = false;
  // Curvature depends on the multipliers, so a plan that changes them much is made again.
  for (int pass = 0; pass < tuning::Newton::kMostPasses; ++pass) {
    set_floors();
    bool changed = pass == 0;
    is_strictly_convex_ = true;
    for (std::size_t j = 0; j < diagonal_.size(); ++j) {
      double bend = 0;
      for (std::size_t k = 0; k < multipliers.size(); ++k) {
        bend += multipliers[k] * derivatives_.curvature[k][j];
      }
      const bool is_level = std::abs(bend) < tuning::Newton::kNearFloor * floors_[j];
      is_strictly_convex_ &= bend > 0 && !is_level;
      const double assumed = is_level ? floors_[j] / boldness : 0;
      const double entry =
          goal_.wants_feasibility_only() ? 1 : 1 / std::sqrt(std::max(std::abs(bend), assumed));
      changed |= std::abs(entry - diagonal_[j]) > tuning::Newton::kReplanChange * entry;
      diagonal_[j] = entry;
    }
    if (!changed) break;
    if (!solve(point, point.outputs)) return false;
  }
  return true;
}

bool NewtonStep::is_at_vertex() const {
  const ConstSpan prices = ConstSpan(multipliers).subspan(function_.shape.objectives);
  const auto binding = std::ssize(prices) - std::ranges::count(prices, 0.0);
  return binding + std::ranges::count(pinned, 1) >= std::ssize(step);
}

bool NewtonStep::rests_on_assumed_curvature(const Point& point) {
  double assumed = 0;
  for (std::size_t j = 0; j < step.size(); ++j) assumed += floors_[j] * square(step[j]);
  const double gain = -predicted_change(point);
  return gain > 0 && assumed > 0.5 * gain;
}

bool NewtonStep::plan_with_hessian(const Point& point, const Matrix& hessian) {
  set_floors();
  const double entry_error = derivatives_.hessian_error(point, multipliers);
  double output_error = 0;
  for (std::size_t k = 0; k < multipliers.size(); ++k) {
    output_error += std::abs(multipliers[k]) * function_.units.error(k, point.outputs[k]);
  }
  if (!factorise(hessian, entry_error, 2 * output_error / function_.units.step)) {
    return plan_separably(point);
  }
  return solve(point, point.outputs);
}

// Makes the Hessian positive definite, eigenvalue by eigenvalue, and sets T from it.
bool NewtonStep::factorise(const Matrix& hessian, double entry_error, double slope_error) {
  const std::size_t n = derivatives_.size();
  Matrix balanced(n, n);
  for (std::size_t i = 0; i < n; ++i) {
    diagonal_[i] = 1 / std::sqrt(std::max({std::abs(hessian[i][i]), floors_[i], entry_error}));
    for (std::size_t j = 0; j <= i; ++j) {
      balanced[i][j] = balanced[j][i] = hessian[i][j] * diagonal_[i] * diagonal_[j];
    }
  }
  Vector values;
  if (!eigensystem(balanced, values, dense_)) return false;
  if (values[0] < -tuning::Newton::kIndefinite) {
    is_strictly_convex_ = false;
    separate_normals(balanced, active_normals());
    if (!eigensystem(balanced, values, dense_)) return false;
  }
  for (std::size_t e = 0; e < n; ++e) {
    Heeding::before(n * n);
    double length = 0;
    double slope = 0;
    double steepness = 0;
    for (std::size_t j = 0; j < n; ++j) length += square(dense_[j][e] *= diagonal_[j]);
    length = std::sqrt(length);
    for (std::size_t k = 0; k < multipliers.size(); ++k) {
      double along = 0;
      for (std::size_t j = 0; j < n; ++j) along += derivatives_.jacobian[k][j] * dense_[j][e];
      slope += multipliers[k] * along;
      steepness += std::abs(multipliers[k] * along);
    }
    const double error = entry_error * square(length) + tuning::Newton::kEigenvalueError;
    double value = std::max(
        {std::abs(values[e]), tuning::Newton::kCurvatureFloor * steepness * length, error});
    // A direction that is flat within error is a tie. It stays put, for the leader to choose.
    const bool is_tie = std::abs(values[e]) <= 4 * error &&
                        std::max(std::abs(slope), tuning::Newton::kCancellation * steepness) <=
                            (slope_error + tuning::Newton::kSlopeError) * length;
    if (is_tie) value = 1;
    is_strictly_convex_ &= values[e] > 4 * error;
    for (std::size_t j = 0; j < n; ++j) dense_[j][e] /= std::sqrt(value);
  }
  is_dense_ = true;
  return true;
}

// The directions that the last plan's active bounds, constraints and lags fix, scaled by diagonal_.
std::vector<Vector> NewtonStep::active_normals() const {
  const std::size_t n = derivatives_.size();
  const Vector& scale = function_.units.scale;
  std::vector<Vector> normals;
  for (std::size_t j = 0; j < n; ++j) {
    if (pinned[j] != 0) normals.emplace_back(n)[j] = 1;
  }
  std::optional<std::size_t> first_lag;
  for (std::size_t k = 0; k < multipliers.size(); ++k) {
    const bool is_objective = k < function_.shape.objectives;
    const bool is_lag =
        k < goal_.reference.size() && multipliers[k] * scale[k] > 2 * goal_.weights[k];
    if (is_objective ? !is_lag : multipliers[k] == 0) continue;
    if (is_lag && !first_lag) {
      first_lag = k;
      continue;
    }
    Vector& normal = normals.emplace_back(n);
    for (std::size_t j = 0; j < n; ++j) {
      const double shared =
          is_lag && first_lag ? derivatives_.jacobian[*first_lag][j] / scale[*first_lag] : 0;
      normal[j] = (derivatives_.jacobian[k][j] / scale[k] - shared) * diagonal_[j];
    }
  }
  return normals;
}

// Aiming a hair inside makes the point strictly feasible.
double NewtonStep::margin(std::size_t output) const {
  if (function_.shape.is_equality(output) || !has_room) return 0;
  const Vector& clearance = function_.units.clearance;
  const double share = tuning::Newton::kMargin + (clearance.empty() ? 0 : clearance[output]);
  return share * slope_size(output) + 2 * function_.units.noise[output];
}

double NewtonStep::cost_of_margins() const {
  double cost = 0;
  for (std::size_t k = function_.shape.objectives; k < multipliers.size(); ++k) {
    if (multipliers[k] != 0) cost += std::abs(multipliers[k]) * margin(k);
  }
  return cost;
}

double NewtonStep::cost_of_hairs() const {
  double cost = 0;
  for (std::size_t k = function_.shape.objectives; !function_.shape.is_equality(k); ++k) {
    if (multipliers[k] != 0)
      cost += std::abs(multipliers[k]) * tuning::Newton::kMargin * slope_size(k);
  }
  return cost;
}

double NewtonStep::cost_of_slack(const Point& point) const {
  constexpr double kMargins = 4;
  double cost = 0;
  for (std::size_t k = function_.shape.objectives; k < multipliers.size(); ++k) {
    if (multipliers[k] == 0) continue;
    const double allowed = kMargins * std::max(margin(k), tuning::Newton::kMargin * slope_size(k));
    cost += std::abs(multipliers[k]) * std::max(std::abs(point.outputs[k]) - allowed, 0.0);
  }
  return cost;
}

double NewtonStep::distance_left(const Point& point, const Point& trial) const {
  double bend = 0;
  double error = 0;
  for (std::size_t k = 0; k < multipliers.size(); ++k) {
    const double linear = dot(derivatives_.jacobian[k], step.data(), step.size());
    bend += multipliers[k] * (trial.outputs[k] - point.outputs[k] - linear);
    error += std::abs(multipliers[k]) * function_.units.error(k, point.outputs[k]);
  }
  // All of the surprise may stem from one direction, and in a flat one it moves the optimum most.
  const double surprise = 2 * (std::abs(bend - planned_bend_) + error);
  const std::size_t n = step.size();
  const double spread =
      is_dense_ && is_strictly_convex_ ? surprise / std::sqrt(2 * planned_bend_) : 0;
  double farthest = surprise / (2 * planned_bend_) * largest_size(step);
  // Beside a constraint, a direction without curvature is held by that and not by the model.
  const bool is_free =
      largest_size(ConstSpan(multipliers).subspan(function_.shape.objectives)) == 0;
  for (std::size_t e = 0; e < n && (is_strictly_convex_ || is_free); ++e) {
    double flatness = diagonal_[e];
    if (is_dense_) {
      flatness = 0;
      for (std::size_t j = 0; j < n; ++j)
        flatness = std::max(flatness, pinned[j] != 0 ? 0 : std::abs(dense_[j][e]));
    }
    const double stride = std::abs(strides_[e]);
    const double alone = surprise < square(stride) / 2 ? 2 * surprise / stride
                                                       : tuning::Newton::kMostFlattening * stride;
    farthest = std::max(farthest, flatness * std::max(alone, spread));
  }
  return farthest;
}

// Adds factor * T^T slopes to `row`.
void NewtonStep::transform(const double* slopes, double factor, double* row) const {
  const std::size_t n = derivatives_.size();
  Heeding::before(is_dense_ ? n * n : n);
  for (std::size_t j = 0; j < n; ++j) {
    const double slope = factor * slopes[j];
    if (is_dense_) {
      for (std::size_t e = 0; e < n; ++e) row[e] += slope * dense_[j][e];
    } else {
      row[j] += slope * diagonal_[j];
    }
  }
}

void NewtonStep::add_bounds(QuadraticProgram& qp, std::size_t first_row, const Point& point) const {
  const Space& space = function_.shape.space;
  if (!is_dense_) qp.first_axis = first_row;
  for (std::size_t j = 0; j < derivatives_.size(); ++j) {
    const std::size_t row = first_row + j;
    const Index v = derivatives_.variables[j];
    const int wall = derivatives_.wall[j];
    if (is_dense_) {
      std::copy_n(dense_[j], derivatives_.size(), qp.rows[row]);
    } else {
      qp.rows[row][j] = diagonal_[j];
    }
    qp.low[row] = wall == -1 || wall == Derivatives::kBothSides
                      ? 0
                      : std::max((space.low[v] - point.x[v]) / derivatives_.length(j),
                                 -tuning::Newton::kLongestStep);
    qp.high[row] = wall > 0 ? 0
                            : std::min((space.high[v] - point.x[v]) / derivatives_.length(j),
                                       tuning::Newton::kLongestStep);
    qp.slack[row] = tuning::Newton::kBoundSlack;
  }
}

void NewtonStep::read_step(const QuadraticProgram& qp) {
  const std::size_t n = derivatives_.size();
  const std::size_t first_bound = qp.rows.rows() - n;
  strides_.assign(qp.solution.data(), qp.solution.data() + n);
  planned_bend_ = dot(qp.solution.data(), qp.solution.data(), n) / 2;
  for (std::size_t j = 0; j < n; ++j) {
    const std::size_t row = first_bound + j;
    step[j] = is_dense_ ? dot(dense_[j], qp.solution.data(), n) : diagonal_[j] * qp.solution[j];
    if (qp.multipliers[row] != 0) step[j] = qp.multipliers[row] > 0 ? qp.high[row] : qp.low[row];
    pinned[j] = static_cast<char>(qp.multipliers[row] != 0 && step[j] == 0);
  }
}

bool NewtonStep::solve(const Point& point, const Vector& outputs) {
  Heeding::before(derivatives_.size() * multipliers.size());
  const LevelShape& shape = function_.shape;
  const Units& units = function_.units;
  const std::size_t n = derivatives_.size();
  const std::size_t lags = goal_.reference.size();
  const std::size_t constraints = shape.outputs() - shape.objectives;
  QuadraticProgram& qp = workspace(n + (lags > 0), lags + constraints + n);
  for (std::size_t k = 0; k < goal_.weights.size(); ++k) {
    transform(derivatives_.jacobian[k], goal_.weights[k] / units.scale[k], qp.linear.data());
  }

  // The worst lag becomes one more variable, whose slight curvature barely affects a step and
  // vanishes with it.
  if (lags > 0) {
    double steepest = 0;
    for (std::size_t k = 0; k < lags; ++k) {
      transform(derivatives_.jacobian[k], 1 / units.scale[k], qp.rows[k]);
      steepest = std::max(steepest,
                          std::min(dot(qp.rows[k], qp.rows[k], n), slope_size(k) / units.scale[k]));
    }
    const double lag_unit = std::sqrt(100 * steepest + 1e-30);
    const double worst = goal_.worst_lag(units, outputs);
    qp.linear[n] = lag_unit;
    for (std::size_t k = 0; k < lags; ++k) {
      qp.rows[k][n] = -lag_unit;
      qp.low[k] = -kInfinity;
      qp.high[k] = worst - (outputs[k] - goal_.reference[k]) / units.scale[k];
      qp.slack[k] = 0;
    }
  }

  for (std::size_t c = 0; c < constraints; ++c) {
    const std::size_t k = shape.objectives + c;
    const std::size_t row = lags + c;
    transform(derivatives_.jacobian[k], 1, qp.rows[row]);
    const double inside = margin(k);
    qp.high[row] = -outputs[k] - inside;
    qp.low[row] = shape.is_equality(k) ? qp.high[row] : -kInfinity;
    qp.slack[row] = (has_room ? 1 : 0.5) * function_.tolerance(k) + 4 * inside;
  }
  add_bounds(qp, lags + constraints, point);
  if (!qp.solve()) return false;
  if (!has_room) qp.refine();

  read_step(qp);
  for (std::size_t k = 0; k < lags; ++k) {
    multipliers[k] = (goal_.weights[k] + qp.multipliers[k]) / units.scale[k];
  }
  std::copy_n(qp.multipliers.data() + lags, constraints, multipliers.data() + shape.objectives);
  return true;
}

bool NewtonStep::correct(const Point& point, const Point& trial) {
  for (std::size_t k = 0; k < scratch_.size(); ++k) {
    scratch_[k] = trial.outputs[k] - dot(derivatives_.jacobian[k], step.data(), step.size());
  }
  return solve(point, scratch_);
}

// A row for each variable, with a value in the last column. Their squares add up as those of the
// constraints that are missed do, but for a constant.
Matrix NewtonStep::folded_misses(const Point& point) const {
  const LevelShape& shape = function_.shape;
  const std::size_t n = derivatives_.size();
  Matrix triangle(n, n + 1);
  Vector row(n + 1);
  for (std::size_t k = shape.objectives; k < shape.outputs(); ++k) {
    if (!shape.is_equality(k) && point.outputs[k] <= 0) continue;
    Heeding::before(n * n);
    std::ranges::fill(row, 0.0);
    transform(derivatives_.jacobian[k], 1 / function_.units.scale[k], row.data());
    row[n] = point.outputs[k] / function_.units.scale[k];
    fold_into(triangle, row);
  }
  return triangle;
}

bool NewtonStep::plan_restoration(const Point& point) {
  // Each constraint gets a variable for what it still misses by, at a high price.
  constexpr double kElasticity = 1e-2;
  constexpr std::size_t kMostUnfolded = 200;
  const LevelShape& shape = function_.shape;
  const std::size_t n = derivatives_.size();
  const std::size_t stated = shape.outputs() - shape.objectives;
  is_dense_ = false;
  std::fill(diagonal_.begin(), diagonal_.end(), 1.0);
  // The program's size would be the square of the constraints' number.
  const bool is_folded = stated > std::max(kMostUnfolded, n);
  const Matrix folded = is_folded ? folded_misses(point) : Matrix();
  const std::size_t constraints = is_folded ? n : stated;
  QuadraticProgram& qp = workspace(n + constraints, constraints + n);
  for (std::size_t c = 0; c < constraints; ++c) {
    const std::size_t k = shape.objectives + c;
    if (is_folded) {
      std::copy_n(folded[c], n, qp.rows[c]);
      qp.low[c] = qp.high[c] = -folded[c][n];
    } else {
      const double scale = function_.units.scale[k];
      transform(derivatives_.jacobian[k], 1 / scale, qp.rows[c]);
      qp.high[c] = -point.outputs[k] / scale;
      qp.low[c] = shape.is_equality(k) ? qp.high[c] : -kInfinity;
    }
    qp.rows[c][n + c] = -kElasticity;
    qp.slack[c] = 0;
  }
  add_bounds(qp, constraints, point);
  if (!qp.solve()) return false;
  read_step(qp);
  return true;
}

void NewtonStep::update_penalties(Vector& penalties) const {
  const LevelShape& shape = function_.shape;
  double pull = goal_.wants_feasibility_only() ? 1 : 1e-12;
  for (std::size_t k = 0; k < goal_.weights.size(); ++k) pull += multipliers[k] * slope_size(k);
  for (std::size_t k = shape.objectives; k < shape.outputs(); ++k) {
    // A constraint that the step does not touch has no multiplier, yet may be run into.
    const bool untouched = multipliers[k] == 0 || goal_.wants_feasibility_only();
    const double steepness = std::max(slope_size(k), 0.1 * function_.units.scale[k]);
    const double needed =
        untouched ? pull / steepness : tuning::Newton::kPenaltyFactor * std::abs(multipliers[k]);
    penalties[k] = std::max(needed, tuning::Newton::kPenaltyMemory * penalties[k]);
  }
}

double NewtonStep::predicted_change(const Point& point) {
  for (std::size_t k = 0; k < function_.shape.objectives; ++k) {
    scratch_[k] = point.outputs[k] + dot(derivatives_.jacobian[k], step.data(), step.size());
  }
  return goal_.change(function_.units, point.outputs, scratch_);
}

}  // namespace blemo
