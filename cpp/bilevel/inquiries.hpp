#pragma once

#include "bilevel/solution.hpp"

// Questions about given rows, outside any search. Each takes a problem that has served no other.
namespace blemo {

// How much the follower could still gain at each row of xu then xl, which must lie within the
// bounds. Infinite where the follower's constraints are broken or its model fails.
Vector measure_gaps(Evaluator& problem, const Table& rows, std::uint64_t seed, int threads);

// For each xu, the greatest value of each of the leader's objectives over the follower's optimal
// answers. It is NaN where there is none, and infinite where the leader's model fails at one.
Table worst_cases(Evaluator& problem, const Table& xus, std::uint64_t seed, int threads);

struct Answers {
  Table rows;  // As Layout has them. All but xu is NaN where the follower has no answer.
  Vector gaps;
  std::vector<std::optional<Evidence>> evidence;
  Pooled<char> feasible;  // For the leader.
};

// The response to each xu, for the weights in the same row, which are in the objectives' own units.
Answers responses_to(Evaluator& problem, const Table& xus, const Table& weights,
                     bool is_pessimistic, std::uint64_t seed, int threads);

// Answers from outside, a row of xu and xl each, held against the follower's functions.
struct CheckedAnswers {
  Table xl;          // Moved onto its bounds.
  Table objectives;  // NaN where the model fails, or the answer is bad.
  std::vector<std::optional<BadAnswer>> faults;
};
// It stops at the row for which `allowance` lower evaluations do not suffice.
CheckedAnswers check_rows(Evaluator& problem, const Table& rows, std::int64_t allowance);

}  // namespace blemo
