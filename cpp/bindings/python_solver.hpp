#pragma once

#include "bindings/bindings.hpp"

namespace blemo {

// A solver of the follower's in Python, the user's or our own, behind a `SolverAdapter`.
class PythonSolver final : public FollowerSolver {
 public:
  explicit PythonSolver(py::object adapter);

  void solve(std::span<SolveRequest* const> requests, Evaluator& problem) override;
  bool break_ties(SolveRequest& request, ConstSpan hint, const LeaderAtXu& leader,
                  Evaluator& problem) override;
  Vector best_in_region(const RegionRequest& request, const Evaluator& problem) override;

  // Raises the adapter's error. Requires the GIL.
  [[noreturn]] void reject(const BadAnswer& answer) const;

 private:
  py::object adapter_;
  bool is_spread_;
};

}  // namespace blemo
