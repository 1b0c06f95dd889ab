#include "local/sqp/bfgs.hpp"

#include "local/tuning.hpp"

namespace blemo {

bool Bfgs::learn(const Derivatives& measured, const Point& point, const Vector& multipliers) {
  const std::size_t n = measured.size();
  if (last_x_.empty()) {
    begin(measured, multipliers);
  } else {
    Vector step(n);
    Vector change(n);
    for (std::size_t j = 0; j < n; ++j) {
      const Index v = measured.variables[j];
      step[j] = (point.x[v] - last_x_[v]) / measured.length(j);
      for (std::size_t k = 0; k < multipliers.size(); ++k)
        change[j] +=
            multipliers[k] * (measured.jacobian[k][j] - last_slope_[k][j] * measured.length(j));
    }
    update(step, std::move(change));
  }
  last_x_ = point.x;
  last_slope_.reshape(multipliers.size(), n);
  for (std::size_t k = 0; k < multipliers.size(); ++k) {
    for (std::size_t j = 0; j < n; ++j)
      last_slope_[k][j] = measured.jacobian[k][j] / measured.length(j);
  }
  return has_updates_;
}

void Bfgs::begin(const Derivatives& measured, const Vector& multipliers) {
  const std::size_t n = measured.size();
  matrix_ = Matrix(n, n);
  has_updates_ = false;
  for (std::size_t j = 0; j < n; ++j) {
    double bend = 0;
    double slope = 0;
    for (std::size_t k = 0; k < multipliers.size(); ++k) {
      bend += multipliers[k] * measured.curvature[k][j];
      slope += std::abs(multipliers[k] * measured.jacobian[k][j]);
    }
    matrix_[j][j] = std::max(std::abs(bend), tuning::Newton::kCurvatureFloor * slope);
  }
}

// Powell's damping keeps it positive definite. A first matrix that is too stiff is softened as a
// whole (Oren and Luenberger, 1974), since updates take many steps to do that.
void Bfgs::update(const Vector& step, Vector change) {
  constexpr double kLeastCurvature = 0.2;
  const std::size_t n = step.size();
  Vector image(n);
  for (std::size_t j = 0; j < n; ++j) image[j] = dot(matrix_[j], step.data(), n);
  const double assumed = dot(step.data(), image.data(), n);
  double found = dot(step.data(), change.data(), n);
  if (!(assumed > 0) || !std::isfinite(found)) return;
  if (found < kLeastCurvature * assumed) {
    const double share = (1 - kLeastCurvature) * assumed / (assumed - found);
    for (std::size_t j = 0; j < n; ++j) change[j] = share * change[j] + (1 - share) * image[j];
    found = kLeastCurvature * assumed;
  }
  const double softening = std::min(found / assumed, 1.0);
  for (std::size_t a = 0; a < n; ++a) {
    for (std::size_t b = 0; b < n; ++b) {
      matrix_[a][b] = softening * (matrix_[a][b] - image[a] * image[b] / assumed) +
                      change[a] * change[b] / found;
    }
  }
  has_updates_ = true;
}

}  // namespace blemo
