#pragma once

#include "local/goal.hpp"
#include "local/newton_step.hpp"
#include "local/stencil.hpp"

namespace blemo {

struct DescentLimits {
  int iterations = 80;
  int axis_rounds = 24;
  std::size_t hessian_variables = ~std::size_t{0};  // The most for which one is measured.
  double tolerance = 0.1;                           // On the step, in finite-difference steps.
};

enum class Ending : std::uint8_t {
  kOptimal,     // A local optimum, by its derivatives.
  kUnsure,      // Derivatives do not tell: a ridge, a jump, failing evaluations, or no convergence.
  kInfeasible,  // The violation has a local minimum here.
};

// Sequential quadratic programming on finite differences, with axis searches at kinks.
class Descent {
 public:
  Descent(Function& function, const Goal& goal, std::vector<Index> variables,
          const DescentLimits& limits);

  // Requires an evaluated point that has not failed.
  Task<Ending> run(Point& point);

  // These describe the last iteration.
  const Merit& merit() const { return merit_; }
  const Stencil& stencil() const { return stencil_; }
  const Vector& multipliers() const { return newton_.multipliers; }

 private:
  Task<bool> plan(const Point& point, bool may_skip_hessian);
  Task<bool> advance(Point& point);
  Task<bool> backtrack(Point& point, double predicted, double change);
  Task<> extrapolate(Point& point, double change);
  Task<bool> restore_feasibility(Point& point);
  Task<bool> take_last_step(Point& point);
  Task<> try_step(const Point& point, double share);

  bool matters(const std::vector<char>& per_output) const;
  bool is_constrained() const;
  double step_size(bool kinked) const;
  Ending verdict(const Point& point) const;

  Function& function_;
  const DescentLimits limits_;
  Stencil stencil_;
  NewtonStep newton_;
  Merit merit_;
  Matrix hessian_;
  Vector hessian_origin_;
  double last_step_size_ = kInfinity;
  Point trial_;
  Point before_;
  Probe probe_;
};

}  // namespace blemo
