#pragma once

#include <vector>

#include "core/matrix.hpp"

namespace blemo {

// Minimises |y|^2 / 2 + linear . y subject to low_i <= row_i . y <= high_i, by the dual
// active-set method of Goldfarb and Idnani (1983). docs/benchmarks.md shows why this is not a
// library's solver.
class QuadraticProgram {
 public:
  void reshape(std::size_t variables, std::size_t constraints);

  // False if the constraints cannot be met.
  bool solve();
  // One step of iterative refinement. The solution starts far out, and so meets its active
  // constraints only to the rounding of that distance. Afterwards it does to its own rounding.
  void refine();

  Vector linear;
  Matrix rows;
  std::size_t first_axis = 0;  // From this row on, each has one entry: for variable 0, 1 and so on.
  Vector low;
  Vector high;
  Vector slack;  // What a row may miss by where other rows leave it no room.

  Vector solution;
  Vector multipliers;  // Positive at `high`, negative at `low`.

 private:
  struct Active {
    std::size_t row;
    double side;  // 1 at `high`, -1 at `low`.
    double multiplier;
  };

  double value_of(std::size_t row) const;
  bool find_violated(Active& worst) const;
  double excess(const Active& constraint) const;
  bool enforce(Active entering);
  double project_out_active(const Active& entering);
  void drop(std::size_t position);

  Vector norms_;
  Pooled<char> settled_;
  Pooled<Active> active_;
  // The active unit normals are basis_^T triangle_, with orthonormal rows in basis_.
  Matrix basis_;
  Matrix triangle_;
  Vector direction_;
  Vector coefficients_;
  Vector trade_;
  double size_ = 0;
};

}  // namespace blemo
