#pragma once

#include "bilevel/solution.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// The names under which every method stores a solution's parts.
inline Fields solution_fields(const Layout& layout) {
  return {{"xu", layout.xu, kFinite},
          {"xl", layout.xl, kFinite},
          {"F", layout.upper_objectives, kFinite},
          {"f", layout.lower_objectives, kFinite}};
}

// With its standing.
inline Fields checked_solution_fields(const SolutionLayout& layout) {
  Fields fields = solution_fields(layout);
  fields.insert(fields.end(),
                {{"violation", layout.violation, kNotNegative},
                 {"raw_violation", layout.raw_violation, kNotNegative, 0},
                 {"weights", layout.weights, {0, 2}, 1 / static_cast<double>(layout.weights.size)},
                 {"gap", layout.gap, {0, kFinite.high}, 0},
                 {"depth", layout.depth, {0, static_cast<double>(Depth::kGlobal)}, 0},
                 {"audits", layout.audits, kCount, 0},
                 {"evidence", layout.evidence, {0, kEvidenceNames.size() - 1}, 0},
                 {"rests_on_tie", layout.rests_on_tie, kShare, 0},
                 {"is_moved", layout.is_moved, kShare, 0},
                 {"miss", layout.miss, kNotNegative, 0}});
  if (layout.worst_limits.size > 0)
    fields.push_back({"worst_limits", layout.worst_limits, kAnything});
  return fields;
}

// Reads rows that start with a solution, whose variables must be values that the model may get.
inline void read_solutions(const SnapshotReader& file, const Evaluator& problem,
                           const Fields& fields, Table& rows) {
  file.table(rows, fields);
  const Layout layout(problem);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const ConstRow solution(layout, rows[i]);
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
