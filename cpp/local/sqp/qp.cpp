#include "local/sqp/qp.hpp"

#include <cmath>

#include "core/space.hpp"
#include "core/stop.hpp"

namespace blemo {
namespace {

// Normals that come from finite differences are dependent well before rounding says so.
constexpr double kDependent = 1e-8;

double norm(const Vector& values) {
  return std::sqrt(dot(values.data(), values.data(), values.size()));
}

}  // namespace

void QuadraticProgram::reshape(std::size_t variables, std::size_t constraints) {
  first_axis = constraints;
  rows.reshape(constraints, variables);
  std::fill_n(rows[0], constraints * variables, 0.0);
  basis_.reshape(variables, variables);
  triangle_.reshape(variables, variables);
  for (Vector* values : {&linear, &solution, &direction_, &coefficients_, &trade_}) {
    values->resize(variables);
  }
  for (Vector* values : {&low, &high, &slack, &multipliers, &norms_}) values->resize(constraints);
}

bool QuadraticProgram::solve() {
  const std::size_t n = rows.columns();
  for (std::size_t j = 0; j < n; ++j) solution[j] = -linear[j];
  size_ = norm(solution);
  active_.clear();
  settled_.assign(rows.rows(), 0);
  for (std::size_t i = 0; i < rows.rows(); ++i) {
    multipliers[i] = 0;
    norms_[i] =
        i < first_axis ? std::sqrt(dot(rows[i], rows[i], n)) : std::abs(rows[i][i - first_axis]);
    if (norms_[i] > 0) continue;
    if (low[i] > slack[i] || high[i] < -slack[i]) return false;
    settled_[i] = 1;
  }
  for (std::size_t round = 0; round < 20 + 5 * (n + rows.rows()); ++round) {
    Heeding::before(n * rows.rows());
    Active entering{};
    if (!find_violated(entering)) {
      for (const Active& a : active_) multipliers[a.row] = a.side * a.multiplier / norms_[a.row];
      return std::isfinite(norm(solution));
    }
    if (!enforce(entering)) return false;
  }
  return false;
}

void QuadraticProgram::refine() {
  const std::size_t count = active_.size();
  for (std::size_t a = 0; a < count; ++a) {
    double miss = excess(active_[a]);
    for (std::size_t b = 0; b < a; ++b) miss -= triangle_[b][a] * coefficients_[b];
    coefficients_[a] = miss / triangle_[a][a];
  }
  for (std::size_t a = 0; a < count; ++a) {
    for (std::size_t j = 0; j < solution.size(); ++j)
      solution[j] -= coefficients_[a] * basis_[a][j];
  }
}

double QuadraticProgram::value_of(std::size_t row) const {
  if (row < first_axis) return dot(rows[row], solution.data(), rows.columns());
  return rows[row][row - first_axis] * solution[row - first_axis];
}

bool QuadraticProgram::find_violated(Active& worst) const {
  double largest = 2e-16 * size_;
  bool found = false;
  for (std::size_t i = 0; i < rows.rows(); ++i) {
    if (settled_[i] != 0) continue;
    const double value = value_of(i);
    const double miss = std::max(value - high[i], low[i] - value);
    if (!(miss > largest * norms_[i])) continue;
    largest = miss / norms_[i];
    worst = {i, value > high[i] ? 1.0 : -1.0, 0};
    found = true;
  }
  return found;
}

double QuadraticProgram::excess(const Active& constraint) const {
  const std::size_t i = constraint.row;
  const double value = value_of(i);
  return (constraint.side > 0 ? value - high[i] : low[i] - value) / norms_[i];
}

// Moves until the entering constraint holds, dropping those whose multiplier reaches zero.
bool QuadraticProgram::enforce(Active entering) {
  const std::size_t n = rows.columns();
  while (true) {
    const std::size_t count = active_.size();
    Heeding::before(n * count);
    const double length = project_out_active(entering);
    const bool dependent = count == n || !(length > kDependent);
    const double miss = excess(entering);
    const double allowed =
        slack[entering.row] / norms_[entering.row] + kDependent * norm(solution) + 1e-14 * size_;
    if (dependent && entering.multiplier == 0 && miss <= allowed) {
      settled_[entering.row] = 1;
      return true;
    }

    double step = dependent ? kInfinity : miss / square(length);
    std::size_t leaving = count;
    for (std::size_t a = 0; a < count; ++a) {
      const bool is_equality = low[active_[a].row] == high[active_[a].row];
      if (is_equality || trade_[a] <= kDependent) continue;
      const double limit = std::max(active_[a].multiplier, 0.0) / trade_[a];
      if (limit < step) {
        step = limit;
        leaving = a;
      }
    }
    if (!std::isfinite(step)) return false;

    for (std::size_t j = 0; j < n && !dependent; ++j) solution[j] -= step * direction_[j];
    for (std::size_t a = 0; a < count; ++a) active_[a].multiplier -= step * trade_[a];
    entering.multiplier += step;
    if (leaving == count) {
      for (std::size_t j = 0; j < n; ++j) basis_[count][j] = direction_[j] / length;
      for (std::size_t a = 0; a < count; ++a) triangle_[a][count] = coefficients_[a];
      triangle_[count][count] = length;
      active_.push_back(entering);
      settled_[entering.row] = 1;
      return true;
    }
    drop(leaving);
  }
}

// Splits the entering normal into `direction_`, across the active normals, and `trade_`, its
// coefficients along them. Returns the length of the first.
double QuadraticProgram::project_out_active(const Active& entering) {
  const std::size_t n = rows.columns();
  const std::size_t count = active_.size();
  const double to_unit = entering.side / norms_[entering.row];
  for (std::size_t j = 0; j < n; ++j) direction_[j] = to_unit * rows[entering.row][j];
  std::fill_n(coefficients_.begin(), count, 0.0);
  // Gram-Schmidt is accurate when done twice.
  for (int pass = 0; pass < 2; ++pass) {
    for (std::size_t a = 0; a < count; ++a) {
      const double along = dot(basis_[a], direction_.data(), n);
      for (std::size_t j = 0; j < n; ++j) direction_[j] -= along * basis_[a][j];
      coefficients_[a] += along;
    }
  }
  for (std::size_t a = count; a-- > 0;) {
    const double later = dot(triangle_[a] + a + 1, trade_.data() + a + 1, count - a - 1);
    trade_[a] = (coefficients_[a] - later) / triangle_[a][a];
  }
  return norm(direction_);
}

void QuadraticProgram::drop(std::size_t position) {
  active_.erase(active_.begin() + static_cast<std::ptrdiff_t>(position));
  const std::size_t count = active_.size();
  // Rows that were let off as dependent may now be needed.
  for (std::size_t i = 0; i < rows.rows(); ++i) settled_[i] = static_cast<char>(norms_[i] == 0);
  for (const Active& a : active_) settled_[a.row] = 1;

  for (std::size_t a = 0; a <= count; ++a) {
    std::copy(triangle_[a] + position + 1, triangle_[a] + count + 1, triangle_[a] + position);
  }
  // Givens rotations make the triangle upper again.
  for (std::size_t a = position; a < count; ++a) {
    const double radius = std::sqrt(square(triangle_[a][a]) + square(triangle_[a + 1][a]));
    const double cosine = triangle_[a][a] / radius;
    const double sine = triangle_[a + 1][a] / radius;
    const auto rotate = [&](Matrix& matrix, std::size_t first, std::size_t last) {
      for (std::size_t j = first; j < last; ++j) {
        const double upper = matrix[a][j];
        matrix[a][j] = cosine * upper + sine * matrix[a + 1][j];
        matrix[a + 1][j] = cosine * matrix[a + 1][j] - sine * upper;
      }
    };
    rotate(triangle_, a, count);
    rotate(basis_, 0, rows.columns());
  }
}

}  // namespace blemo
