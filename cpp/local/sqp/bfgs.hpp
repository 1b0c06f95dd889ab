#pragma once

#include "function/derivatives/derivatives.hpp"

namespace blemo {

// The Hessian of sum_k multipliers_k output_k, by BFGS updates of each variable's own curvature.
class Bfgs {
 public:
  // At each point that has been measured. Returns whether it knows more than those curvatures.
  bool learn(const Derivatives& measured, const Point& point, const Vector& multipliers);
  void forget() { last_x_.clear(); }

  const Matrix& matrix() const { return matrix_; }

 private:
  void begin(const Derivatives& measured, const Vector& multipliers);
  void update(const Vector& step, Vector change);

  Matrix matrix_;
  Vector last_x_;
  Matrix last_slope_;  // In the model's units.
  bool has_updates_ = false;
};

}  // namespace blemo
