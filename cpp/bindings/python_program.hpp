#pragma once

#include "bindings/bindings.hpp"

namespace blemo {

// One of blemo's own solvers in Python, behind a `ProgramAdapter`.
class PythonProgram final : public FollowerSolver {
 public:
  explicit PythonProgram(py::object adapter);

  void solve(std::span<SolveRequest* const> requests, Evaluator& problem) override;
  bool break_ties(SolveRequest& request, ConstSpan hint, const LeaderAtXu& leader,
                  Evaluator& problem) override;

  Vector best_in_region(const RegionRequest& request, const Evaluator& problem) override;

 private:
  py::object adapter_;
  bool is_spread_;
};

}  // namespace blemo
