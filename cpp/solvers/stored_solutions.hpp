#pragma once

#include "model/solution.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// The names under which every solver stores a solution's parts.
inline Fields solution_fields(const Layout& layout) {
  return {{"xu", layout.xu, kFinite},
          {"xl", layout.xl, kFinite},
          {"F", layout.upper_objectives, kFinite},
          {"f", layout.lower_objectives, kFinite}};
}

// Reads rows that start with a solution, whose variables must be values that the model may get.
inline void read_solutions(const SnapshotReader& file, const Evaluator& problem,
                           const Fields& fields, Table& rows) {
  file.table(rows, fields);
  const Layout layout(problem);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const ConstSolution solution(layout, rows[i]);
    file.require(problem.shape(kUpper).space.holds(solution.xu()), "xu");
    file.require(problem.shape(kLower).space.holds(solution.xl()), "xl");
  }
}

inline void visit_least_violation(auto& violations, const auto& file) {
  const auto section = file.optional_section("least_violation");
  section.number("upper", violations[kUpper], kNotNegative);
  section.number("lower", violations[kLower], kNotNegative);
}

}  // namespace blemo
