#pragma once

#include <functional>

#include "function/derivatives/derivatives.hpp"
#include "local/goal.hpp"
#include "local/sqp/bfgs.hpp"
#include "local/sqp/newton_step.hpp"

namespace blemo {

struct SqpLimits {
  int iterations = 80;
  int axis_rounds = 24;
  std::size_t hessian_variables = ~std::size_t{0};  // The most for which one is differenced.
  double tolerance = 0.1;                           // On the step, in finite-difference steps.
  double least_gain = 0;  // In the goal's units. A plan that promises less shows an optimum.
  bool may_land = true;   // Whether a short step that turns out as planned is the last.
};

enum class Ending : std::uint8_t {
  kOptimal,     // A local optimum, by its derivatives.
  kUnsure,      // Derivatives do not tell: a ridge, a jump, failing evaluations, or no convergence.
  kInfeasible,  // The violation has a local minimum here.
};

// Sequential quadratic programming, with axis searches at kinks.
class Sqp {
 public:
  Sqp(Function& function, const Goal& goal, Indices variables, const SqpLimits& limits);

  // Requires an evaluated point that has not failed.
  Task<Ending> run(Point& point);

  Task<> measure_again(const Point& point) { return derivatives_->measure(point); }

  // Where the last derivatives lead from a point near theirs, under the units as they now are.
  Vector plan_once_more(const Point& point);

  // If set, it is asked at a point whose whole step has just failed, with the gain that the step
  // promised. With true, the run ends there.
  std::function<bool(const Point&, double)> falters;

  // These describe the last iteration.
  bool has_run_out() const { return has_run_out_; }  // Of iterations.
  bool has_faltered() const { return has_faltered_; }
  const Merit& merit() const { return merit_; }
  const Derivatives& derivatives() const { return *derivatives_; }
  const Vector& multipliers() const { return newton_.multipliers; }
  bool is_constrained() const;
  // Whether no other point nearby can be as good, even if the function changes slightly.
  bool is_strictly_convex() const { return newton_.is_strictly_convex(); }
  const SharedHessians& hessians() const { return shared_hessians_; }  // The last that served.

 private:
  // The steps of an iteration. Those that return a bool say whether they succeeded.
  Task<bool> plan(const Point& point, bool is_first);
  Task<bool> restore_feasibility(Point& point);
  bool has_settled() const;
  Task<bool> advance(Point& point);
  bool has_come_home(const Point& point) const;
  Task<bool> land(Point& point);
  bool axes_may_gain(const Point& point);
  Task<bool> search_axes_from(Point& point);
  bool note_progress(const Point& point, bool moved, bool settled);
  Task<bool> take_last_step(Point& point);
  Ending verdict(const Point& point);

  bool creeps_along_edge(const Point& point);
  bool needs_hessian(bool is_first) const;
  bool plan_by_secants(const Point& point);
  bool has_flattened() const;
  bool old_hessian_serves(const Point& point);
  bool recalled_hessian_serves(const Point& point);
  void place_step(const Point& point, double share);
  bool expects_stencil_after_step() const;
  Task<> try_whole_step(const Point& point);
  Task<> try_step(const Point& point, double share);
  Task<bool> try_correction(Point& point, double wanted);
  Task<bool> backtrack(Point& point, double predicted, double change);
  Task<> extrapolate(Point& point, double change);

  bool matters(const Pooled<char>& per_output) const;
  bool is_idle() const;
  bool has_huge_multipliers() const;
  double step_size(bool kinked) const;
  double step_size() const { return std::max(step_size(false), step_size(true)); }

  Function& function_;
  const SqpLimits limits_;
  const std::unique_ptr<Derivatives> derivatives_;
  NewtonStep newton_;
  Merit merit_;
  Matrix hessian_;
  Vector hessian_origin_;
  Bfgs bfgs_;
  SharedHessians shared_hessians_;
  // Where the plan's curvature comes from.
  enum class Model : std::uint8_t { kPartial, kMeasured, kRecalled };
  Model model_ = Model::kPartial;
  std::size_t recalls_ = 0;           // Since a Hessian was measured.
  double distance_left_ = kInfinity;  // After the last step, if it was taken as planned.
  double last_step_size_ = kInfinity;
  int idle_iterations_ = 0;
  bool has_run_out_ = false;
  bool has_faltered_ = false;
  enum class Step : std::uint8_t { kNone, kWhole, kAltered };
  Step last_step_ = Step::kNone;
  Point trial_;
  Point before_;
  Probe probe_;
};

// For a point that a descent has left outside its constraints. A feasible one stays as it is.
Task<> regain_feasibility(Function& function, SqpLimits limits, Point& point);

}  // namespace blemo
