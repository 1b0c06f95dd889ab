#pragma once

#include <array>
#include <cstdint>

#include "bilevel/archive.hpp"
#include "bilevel/findings.hpp"
#include "core/ranking.hpp"
#include "model/row.hpp"
#include "runtime/budget.hpp"
#include "runtime/ledger.hpp"
#include "search/trail.hpp"

namespace blemo {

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

// What `minimize` drives, a generation at a time.
class Method {
 public:
  // A row of history has these columns, then the archive's best and the population's mean for
  // each of the leader's objectives (NaN where nothing is feasible).
  enum HistoryColumn : std::uint8_t { kUpperEvaluations, kLowerEvaluations, kSolutions, kBest };

  Method(Evaluator& problem, RunSettings run);
  Method(const Method&) = delete;
  Method& operator=(const Method&) = delete;
  virtual ~Method() = default;

  // Runs a generation, or says why there is none. If the model throws or the run is stopped, the
  // state remains that of the last whole generation.
  virtual Status step() = 0;

  // Checks the front before it is returned, within the caps and the deadline. It works on a copy:
  // only `conclusion` shows the outcome, until the next step.
  virtual void conclude() {}
  // The lower evaluations that this is expected to take.
  virtual double cost_of_concluding() const { return 0; }

  // The best so far, checked or not.
  virtual Front front() const = 0;
  virtual Conclusion conclusion() const { return {front()}; }
  virtual Findings findings() const = 0;

  Evaluator& problem() const { return problem_; }
  const Ledger& ledger() const { return ledger_; }

  // Counts the initial population as one.
  std::size_t generations() const { return history_.size(); }
  const Table& history() const { return history_; }
  const Trail& trail() const { return trail_; }

  Snapshot snapshot() const;
  // Throws std::invalid_argument for an invalid snapshot; the method must then be discarded.
  void restore(const Snapshot& snapshot);

 protected:
  virtual void save_state(const SnapshotWriter& file) const = 0;
  virtual void load_state(const SnapshotReader& file) = 0;

  // Marks what has been spent so far as belonging to the state that a snapshot holds.
  void commit_usage();
  void note_on_trail(const Archive& archive);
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
