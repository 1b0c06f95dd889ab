#pragma once

#include <array>
#include <cstdint>
#include <limits>

#include "bilevel/archive.hpp"
#include "bilevel/snapshot.hpp"
#include "core/ranking.hpp"
#include "problems/evaluator.hpp"

namespace blemo {

constexpr std::int64_t kNoCap = std::numeric_limits<std::int64_t>::max() / 4;

struct RunSettings {
  std::uint64_t seed = 0;
  int threads = 1;
  Counts caps = {kNoCap, kNoCap};
  Table initial;  // Warm starts: xu then xl, within the bounds.
};

enum class Status : std::uint8_t { kRunning, kCompleted, kConverged, kUpperCap, kLowerCap };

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

  // The solutions so far, laid out as Layout says.
  virtual Table front() const = 0;

  Evaluator& problem() const { return problem_; }

  // Counts the initial population as one.
  std::size_t generations() const { return history_.size(); }
  const Table& history() const { return history_; }

  // The least violation met: the follower's, and the leader's among the follower's answers.
  virtual Violations least_violation() const = 0;

  Snapshot snapshot() const;
  // Throws std::invalid_argument for an invalid snapshot; the solver must then be discarded.
  void restore(const Snapshot& snapshot);

 protected:
  virtual void save_state(Snapshot& snapshot) const = 0;
  virtual void load_state(const SnapshotReader& reader) = 0;

  // Marks the evaluations so far as belonging to the state that a snapshot holds.
  void commit_usage() { committed_usage_ = problem_.usage(); }
  void record_generation(const Archive& archive, const Scores& population);

  Counts remaining() const;

  Evaluator& problem_;
  const RunSettings run_;
  const Layout layout_;
  Table history_;

 private:
  Usage committed_usage_;
};

}  // namespace blemo
