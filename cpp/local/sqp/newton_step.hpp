#pragma once

#include "function/derivatives/derivatives.hpp"
#include "local/goal.hpp"
#include "local/sqp/qp.hpp"

namespace blemo {

// The quadratic subproblem of sequential quadratic programming.
class NewtonStep {
 public:
  NewtonStep(const Function& function, const Goal& goal, const Derivatives& derivatives);

  // Plans with each variable's own curvature, which is exact where variables do not interact.
  // False if the linearised constraints cannot be met. `boldness` divides the curvature that is
  // assumed where none is measured.
  bool plan_separably(const Point& point, double boldness = 1);

  // Whether as many constraints and bounds bind as there are variables.
  bool is_at_vertex() const;
  // Whether that assumed curvature is all that ended the separable step.
  bool rests_on_assumed_curvature(const Point& point);

  bool plan_with_hessian(const Point& point, const Matrix& hessian);

  // Plans again for the curvature that showed at `trial`, the end of the planned step.
  bool correct(const Point& point, const Point& trial);

  // Plans a damped Gauss-Newton step on the violation, for when there is no other.
  bool plan_restoration(const Point& point);

  void update_penalties(Vector& penalties) const;

  // The goal's change along the step, to first order.
  double predicted_change(const Point& point);

  // What it costs the goal that steps aim a hair inside the constraints.
  double cost_of_margins() const;
  double cost_of_hairs() const;  // The part of that which is not due to noise.
  // What it costs the goal that `point` is not on the constraints that bind, beyond the margins.
  double cost_of_slack(const Point& point) const;
  // How far `trial`, the end of the step, may be from the optimum, going by how the curvature that
  // showed there differs from that planned with.
  double distance_left(const Point& point, const Point& trial) const;
  // Whether it planned with upward curvature in every direction, and assumed none.
  bool is_strictly_convex() const { return is_strictly_convex_; }

  Vector step;         // Per free variable, as a share of its length.
  Vector multipliers;  // Per output, in the model's units.
  // Per free variable: whether it is on a bound and the step keeps it there.
  Pooled<char> pinned;
  // False once inequalities have proved to leave none, as an equality that is written as two does.
  bool has_room = true;

 private:
  bool solve(const Point& point, const Vector& outputs);
  void set_floors();
  bool factorise(const Matrix& hessian, double entry_error, double slope_error);
  std::vector<Vector> active_normals() const;
  Matrix folded_misses(const Point& point) const;
  double margin(std::size_t output) const;
  void transform(const double* slopes, double factor, double* row) const;
  void add_bounds(QuadraticProgram& qp, std::size_t first_row, const Point& point) const;
  void read_step(const QuadraticProgram& qp);
  double slope_size(std::size_t output) const;

  const Function& function_;
  const Goal& goal_;
  const Derivatives& derivatives_;

  // step = T y turns the model's Hessian into the identity. T is diagonal_, or dense_ if in use.
  Vector diagonal_;
  Matrix dense_;
  bool is_dense_ = false;
  bool is_strictly_convex_ = false;
  double planned_bend_ = 0;  // The Lagrangian's second-order change along the step.
  Vector strides_;           // The last y.
  Vector floors_;
  Vector scratch_;
};

}  // namespace blemo
