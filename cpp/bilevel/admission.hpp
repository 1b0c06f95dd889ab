#pragma once

#include "bilevel/certifier.hpp"

namespace blemo {

// The Certifier's gate. It decides which of a generation's solutions join the archive and the
// population. Nothing enters before it has been challenged as hard as the follower has so far
// proved to need, and a response that is refuted puts its neighbours in doubt.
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
  Admission(Certifier& certifier, Selection selection, std::int64_t kept_back = 0);

  // Challenges members of the archive, in jobs that the caller runs among its own: the one with
  // index i is `audit(job, i)`.
  std::vector<Oracle::JobPlan> plan_audits(Audits audits);
  Task<> audit(Job& job, std::size_t i);
  // Returns how many were refuted.
  std::size_t report_audits(std::span<const JobReport> reports);

  // `due` is a depth of challenge that the candidate must face whatever its prospects.
  void add(ConstSolution candidate, std::size_t tag = kNoTag, Depth due = Depth::kLocal);

  // For refutations that were found in a generation that has been undone.
  void report_undone_refutations();

  // Updates the state, and returns the fate of each tag below `tags`.
  std::vector<Fate> settle(const Vector& spans, std::size_t tags);

  // As it stands now, in the order of `add`.
  ConstSolution candidate(std::size_t i) const { return pool_[first_candidate_ + i]; }

  // The entrants that were dropped because the caps or the deadline did not allow their challenge.
  const SharedRows& unchallenged() const { return unchallenged_; }

  // By how much the evicted members of the archive were dominated, in sum, as shares of `spans`.
  double deepening() const { return deepening_; }

 private:
  struct Entry {
    std::size_t tag;
    Depth due;
    bool dropped = false;
    bool displaced_twin = false;
    bool passed_global_search = false;  // During this admission.
  };

  // A challenge of a copy of a member, and what came of it.
  struct Trial {
    Trial(std::size_t where, Depth how_hard, ConstSolution member)
        : position(where),
          depth(how_hard),
          outcome(member.layout()),
          local_optima(member.layout()) {
      outcome.append(member);
    }

    std::size_t position;
    Depth depth;
    Solutions outcome;
    Solutions local_optima;
    bool is_refuted = false;
  };

  Task<> run_trial(Job& job, Trial& trial, std::vector<Vector> alternatives) const;
  void note_trial(const Trial& trial, ConstSolution before, const Counts& spent);
  void note_other_basin();
  void note_refutation(ConstSpan variables, ConstSolution better);
  void remember(ConstSolution optimum, Solutions& known);
  std::vector<Vector> neighbours_of(std::size_t position) const;
  bool suspects_follower() const;
  void rank_pool();
  Vector leads() const;
  void choose_survivors();
  bool is_entrant(std::size_t i) const;
  Depth required_depth(std::size_t i, const Vector& spans) const;
  bool can_afford(std::size_t global_challenges) const;
  bool test_feasibility();
  std::size_t choose_first_trial(const std::vector<Trial>& trials) const;
  std::int64_t evaluations_kept_back(bool has_first_row) const;
  bool challenge_where_due(const Vector& spans, bool last_round);
  std::vector<Vector> alternatives_of(ConstSolution member) const;
  void add_in_doubt(ConstSolution member);
  void drop_from_pool(ConstSolution beaten);
  void doubt_everyone();
  void doubt_neighbours();
  void recall_reserve();
  void shelve(SharedRow member, Random& random);
  void enter_archive(const Vector& spans, std::vector<Fate>& fates, Random& random);

  Certifier& certifier_;
  Oracle& oracle_;
  Certifier::State& state_;
  const Selection selection_;
  const Space& upper_;
  const Space& lower_;
  const std::int64_t kept_back_;

  std::vector<Trial> audits_;
  Solutions pool_;  // The population, then the candidates.
  const std::size_t first_candidate_ = pool_.size();
  std::vector<Entry> entries_;
  Indices rank_;
  Indices order_;  // Of the pool, the best first.
  Pooled<char> survives_;
  Solutions refuted_;  // Those that had passed a challenge, or were in the archive.
  SharedRows unchallenged_;
  bool has_found_second_basin_ = false;
  double deepening_ = 0;
};

}  // namespace blemo
