#pragma once

#include "bilevel/hybrid_state.hpp"

namespace blemo {

// Runs a wave of jobs within what is left of the caps; see run_jobs.
using JobRunner = std::function<std::vector<JobReport>(
    const std::vector<Cost>&, const std::function<Task<>(Job&, std::size_t)>&)>;

// Decides which of a generation's solutions join the archive and the population. Nothing enters
// before it has been challenged as hard as the follower has so far proved to need, and a response
// that falls puts its neighbours in doubt.
class Admission {
 public:
  static constexpr std::size_t kNoTag = ~std::size_t{0};

  // What became of a tagged candidate.
  struct Fate {
    double advance = 0;
    bool survived = false;  // And not merely in place of a member much like it.
  };

  Admission(const Evaluator& problem, const HybridSettings& settings, HybridState& state,
            JobRunner run);

  // A global challenge of a member of the archive, for the caller to run among its own jobs.
  Task<bool> audit(Job& job, double* solution) const;
  // `outcome` is the record as that challenge left it. Reports must come in descending position.
  void report_audit(std::size_t position, const double* outcome, bool fell, const Counts& spent);

  // `due` is a depth of challenge that the candidate must face whatever its prospects.
  void add(const double* solution, std::size_t tag = kNoTag, Depth due = kLocal);

  // Updates the state, and returns the fate of each tag below `tags`.
  std::vector<Fate> settle(const Vector& spans, std::size_t tags, Random random);

  // By how much the evicted members of the archive were dominated, in sum, as shares of `spans`.
  double deepening() const { return deepening_; }

 private:
  struct Entry {
    std::size_t tag;
    Depth due;
    bool dropped = false;
    bool displaced_twin = false;
  };

  bool suspects_follower() const { return has_integers_ || state_.counters.falls > 0; }
  void rank_pool();
  void choose_survivors();
  bool is_entrant(std::size_t i) const;
  Depth required_depth(std::size_t i, const Vector& spans) const;
  bool challenge_where_due(const Vector& spans, bool last_round);
  std::vector<Vector> rivals_of(const double* solution) const;
  void note_global_challenge(bool fell, const Counts& spent);
  void note_fall(const double* fallen, const double* winner);
  void doubt_neighbours();
  void recall_reserve();
  void shelve(const double* solution, Random& random);
  void enter_archive(const Vector& spans, std::vector<Fate>& fates, Random& random);

  const Space& upper_;
  const Space& lower_;
  const HybridSettings& settings_;
  HybridState& state_;
  const JobRunner run_;
  const Responder responder_;
  const Record& record_;
  const bool has_integers_;

  Table pool_;  // The population, then the candidates.
  std::vector<Entry> entries_;
  std::vector<Index> rank_;
  std::vector<Index> order_;  // Of the pool, the best first.
  std::vector<char> survives_;
  Table fallen_;  // Those that had passed a challenge, or were in the archive.
  bool doubts_everything_ = false;
  double deepening_ = 0;
};

}  // namespace blemo
