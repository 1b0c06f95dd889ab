#pragma once

#include "bindings/bindings.hpp"

namespace blemo {

// The user's `solve`, behind an adapter in Python with `takes_start`, `is_spread`,
// `solve(xu, weights, start)`, `solve_all(calls)` and `reject(cause, index, value, xu, weights,
// xl)`.
class PythonSolver final : public FollowerSolver {
 public:
  explicit PythonSolver(py::object adapter);

  void solve(std::span<SolveRequest* const> requests, Evaluator& problem) override;

  // Raises the adapter's error. Requires the GIL.
  [[noreturn]] void reject(const BadAnswer& answer) const;

 private:
  py::object adapter_;
  bool is_spread_;
};

}  // namespace blemo
