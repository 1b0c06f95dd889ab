#pragma once

#include <vector>

#include "local/function.hpp"

namespace blemo {

// Finite differences around a point. Two neighbours per variable give every output's slope and
// curvature, and show kinks; a few more show whether the variables interact.
class Stencil {
 public:
  Stencil(Function& function, std::vector<Index> free_variables);

  Task<> measure(const Point& centre);

  // The Hessian of sum_k multipliers_k output_k, from up to n (n + 1) + 1 further points. Variables
  // that are `pinned` to a bound, or at a kink, get their own curvature alone.
  Task<> measure_hessian(const Point& centre, const Vector& multipliers,
                         const std::vector<char>& pinned, Matrix& hessian);
  // The error that noise leaves in an entry of that Hessian.
  double hessian_error(const Point& centre, const Vector& multipliers) const;

  std::size_t size() const { return variables.size(); }
  double width(std::size_t j) const { return function_.shape.space.width(variables[j]); }

  // Neighbour 0 or 1 along free variable j, and its signed distance as a share of the range.
  void read_neighbour(std::size_t j, std::size_t which, Point& point) const {
    probe_.read(2 * j + which, point);
  }
  double offset(std::size_t j, std::size_t which) const { return offsets_[2 * j + which]; }

  const std::vector<Index> variables;

  // A row per output, a column per free variable.
  Matrix slope;
  Matrix curvature;

  // Per free variable.
  std::vector<char> kinked;
  std::vector<char> inert;  // No output moves with it.
  std::vector<int> wall;    // The side, 1 or -1, on which evaluations fail; 2 for both.

  // Per output.
  std::vector<char> coupled;  // Its variables interact.
  std::vector<char> ridged;   // It has a kink across the axes, or a jump.

 private:
  void place(std::size_t column, const Point& centre, double offset);
  Task<> replace_failures(const Point& centre);
  void differentiate(const Point& centre);
  void compare_with_sum_of_parts(const Point& centre, const Probe& probe, std::size_t column,
                                 std::size_t pattern);
  void place_corner(Probe& probe, std::size_t column, std::size_t pattern) const;
  double kink_size(std::size_t output) const;
  double hessian_step() const { return std::min(100 * function_.units.step, 0.1); }

  Function& function_;
  Probe probe_;
  Probe extra_;
  Vector offsets_;
  Vector bending_;  // Per output, the summed second differences of the smooth variables.
};

}  // namespace blemo
