#pragma once

#include "bilevel/challenge.hpp"
#include "bilevel/follower.hpp"

namespace blemo {

// How hard a response has been, or is to be, challenged.
enum Depth : std::uint8_t { kLocal, kAgainstRivals, kGlobal };

// Hybrid's record of a solution.
struct Record : Layout {
  explicit Record(const Evaluator& problem) : Layout(problem) {}

  // Violations are banded so that any response ranks before a follower without one.
  static constexpr double kFollowerInfeasible = 1e10;

  std::size_t weights = end;  // The follower's trade-off at xl, which children inherit.
  std::size_t violation = weights + lower_objectives();
  std::size_t raw_violation = violation + 1;  // In the model's units, for messages.
  std::size_t gap = violation + 2;
  std::size_t depth = violation + 3;
  std::size_t audits = violation + 4;  // Global challenges withstood.
  std::size_t width = violation + 5;

  bool is_response(const double* record) const { return record[violation] < kFollowerInfeasible; }
  bool is_feasible(const double* record) const { return record[violation] == 0; }
  bool has_faced(const double* record, Depth challenge) const {
    return record[depth] >= static_cast<double>(challenge);
  }
};

// Turns proposals into solutions: the follower responds, and then the leader evaluates.
class Responder {
 public:
  Responder(const Evaluator& problem, const std::array<Units, 2>& level_units)
      : record(problem), units(level_units) {}

  // Replaces the xl of a proposal by a response from there, by its weights or by projection.
  Task<> respond(Job& job, double* solution, bool by_weights, Random random) const;

  // The same, but falls back on a global search where a local one finds nothing feasible.
  Task<> respond_thoroughly(Job& job, double* solution, bool by_weights) const;

  // Sets the leader's objectives and violation of the responses among `count` adjacent records.
  // `outputs` gets all the leader's outputs, NaN where there is no response.
  Task<> evaluate(Job& job, double* solutions, std::size_t count, Matrix& outputs) const;

  // Returns whether the response fell. If so, the record now holds the better one, unchallenged.
  Task<bool> challenge(Job& job, double* solution, Depth depth, std::vector<Vector> rivals) const;

  const Record record;
  const std::array<Units, 2>& units;

 private:
  void store(const Follower& follower, const LocalResult& response, double* solution) const;
};

// Measures the leader's units over all variables, as if it could set the follower's too.
Task<Units> calibrate_leader(Job& job);

}  // namespace blemo
