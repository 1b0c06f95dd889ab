#pragma once

#include <array>
#include <cstdint>

#include "core/ranking.hpp"
#include "follower/responder.hpp"
#include "model/solution.hpp"
#include "runtime/budget.hpp"
#include "runtime/ledger.hpp"
#include "solvers/archive.hpp"
#include "solvers/trail.hpp"

namespace blemo {

struct RunSettings {
  std::uint64_t seed = 0;
  int threads = 1;
  Counts caps = kNoCaps;
  Table initial;  // Warm starts: xu then xl, within the bounds.
};

enum class Status : std::uint8_t {
  kRunning,
  kCompleted,
  kConverged,
  kUpperCap,
  kLowerCap,
  kResponseCap
};

inline Status cap_of(Resource resource) {
  return std::array{Status::kUpperCap, Status::kLowerCap, Status::kResponseCap}[resource];
}

// The least violation met, in the model's own units: the leader's among the follower's answers, and
// the follower's.
using Violations = std::array<double, 2>;

// The solutions to return. A solver that checks nothing gives no gaps and no evidence.
struct Front {
  Table solutions;
  Vector gaps;
  std::vector<Evidence> evidence;
  std::size_t unchecked = 0;  // Rows that have not had the check that every row is due.
  bool lacks_audits = false;  // The front as a whole has not.
  std::size_t withheld = 0;   // Rows left out for lack of a check.
};

// What a run has seen that bears on how its result is read.
struct Findings {
  Violations least_violation;
  bool is_follower_unbounded = false;  // At some xu.
  std::array<Vector, 2> noise{};  // For each level, the deviation of each objective that it limits.
  Responder::Outcomes outcomes{};
};

// A run that its caller advances a generation at a time.
class Solver {
 public:
  // A row of history has these columns, then the archive's best and the population's mean for
  // each of the leader's objectives (NaN where nothing is feasible).
  enum HistoryColumn : std::uint8_t { kUpperEvaluations, kLowerEvaluations, kSolutions, kBest };

  Solver(Evaluator& problem, RunSettings run);
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;
  virtual ~Solver() = default;

  // Runs a generation, or says why there is none. If the model throws or the run is stopped, the
  // state remains that of the last whole generation.
  virtual Status step() = 0;

  // Checks the front before it is returned, within the caps and the deadline. It works on a copy:
  // only `front` shows the outcome, until the next step.
  virtual void conclude() {}
  // The lower evaluations that this is expected to take.
  virtual double cost_of_concluding() const { return 0; }

  virtual Front front() const = 0;
  virtual Findings findings() const = 0;

  Evaluator& problem() const { return problem_; }
  const Ledger& ledger() const { return ledger_; }

  // Counts the initial population as one.
  std::size_t generations() const { return history_.size(); }
  const Table& history() const { return history_; }
  const Trail& trail() const { return trail_; }

  Snapshot snapshot() const;
  // Throws std::invalid_argument for an invalid snapshot; the solver must then be discarded.
  void restore(const Snapshot& snapshot);

 protected:
  virtual void save_state(const SnapshotWriter& file) const = 0;
  virtual void load_state(const SnapshotReader& file) = 0;

  // Marks what has been spent so far as belonging to the state that a snapshot holds.
  void commit_usage();
  void record_generation(const Archive& archive, const Scores& population);

  Evaluator& problem_;
  const RunSettings run_;
  const Budget budget_;
  const Layout layout_;
  Table history_;
  Trail trail_;
  Ledger ledger_;

 private:
  static void visit(auto& self, const auto& file);

  Usage committed_usage_;
  Ledger committed_ledger_;
};

}  // namespace blemo
