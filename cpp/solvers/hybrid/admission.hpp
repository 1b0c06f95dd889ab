#pragma once

#include "solvers/hybrid/context.hpp"

namespace blemo {

// Decides which of a generation's solutions join the archive and the population. Nothing enters
// before it has been challenged as hard as the follower has so far proved to need, and a response
// that falls puts its neighbours in doubt.
class Admission {
 public:
  static constexpr std::size_t kNoTag = ~std::size_t{0};

  // What became of the candidates with one tag.
  struct Fate {
    double advance = 0;
    bool survived = false;  // And not merely in place of a member much like it.
    bool entered = false;   // The archive.
  };

  // Its challenges leave `kept_back` of the lower evaluations unspent.
  explicit Admission(Context& context, std::int64_t kept_back = 0);

  // Challenges members of the archive, in jobs that the caller runs among its own: the one with
  // index i is `audit(job, i)`.
  std::vector<Context::JobPlan> plan_audits(Audits audits);
  Task<> audit(Job& job, std::size_t i);
  // Returns how many fell.
  std::size_t report_audits(std::span<const JobReport> reports);

  // `due` is a depth of challenge that the candidate must face whatever its prospects.
  void add(ConstMember candidate, std::size_t tag = kNoTag, Depth due = Depth::kLocal);

  // Updates the state, and returns the fate of each tag below `tags`.
  std::vector<Fate> settle(const Vector& spans, std::size_t tags);

  // By how much the evicted members of the archive were dominated, in sum, as shares of `spans`.
  double deepening() const { return deepening_; }

 private:
  struct Entry {
    std::size_t tag;
    Depth due;
    bool dropped = false;
    bool displaced_twin = false;
  };

  // A challenge of a copy of a member, and what came of it.
  struct Trial {
    Trial(std::size_t where, Depth how_hard, ConstMember member)
        : position(where), depth(how_hard), outcome(member.layout()), runners_up(member.layout()) {
      outcome.append(member);
    }

    std::size_t position;
    Depth depth;
    Members outcome;
    Members runners_up;
    bool fell = false;
  };

  Task<> run_trial(Job& job, Trial& trial, std::vector<Vector> rivals) const;
  void note_trial(const Trial& trial, ConstMember before, const Counts& spent);
  void learn(ConstMember lesson, Members& lessons);
  std::vector<Vector> neighbours_of(std::size_t position) const;
  bool suspects_follower() const;
  void rank_pool();
  void choose_survivors();
  bool is_entrant(std::size_t i) const;
  Depth required_depth(std::size_t i, const Vector& spans) const;
  bool challenge_where_due(const Vector& spans, bool last_round);
  std::vector<Vector> rivals_of(ConstMember member) const;
  void doubt_everyone();
  void doubt_neighbours();
  void recall_reserve();
  void shelve(ConstMember member, Random& random);
  void enter_archive(const Vector& spans, std::vector<Fate>& fates, Random& random);

  Context& context_;
  HybridState& state_;
  const Space& upper_;
  const Space& lower_;
  const std::int64_t kept_back_;

  std::vector<Trial> audits_;
  Members pool_;  // The population, then the candidates.
  std::vector<Entry> entries_;
  std::vector<Index> rank_;
  std::vector<Index> order_;  // Of the pool, the best first.
  std::vector<char> survives_;
  Members fallen_;  // Those that had passed a challenge, or were in the archive.
  bool has_first_rival_ = false;
  double deepening_ = 0;
};

}  // namespace blemo
