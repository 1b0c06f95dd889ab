#pragma once

#include <map>
#include <mutex>

#include "bilevel/audits.hpp"
#include "bilevel/oracle.hpp"

namespace blemo {

// The best distinct solutions, dominated or not, from which a search breeds. They are challenged
// too, so that false ones do not mislead it.
struct Selection {
  Solutions& population;  // The best first.
  std::size_t size;
};

class Admission;

// Keeps the archive, and alone gives its rows their evidence. Solutions enter through an Admission.
class Certifier {
 public:
  Certifier(Oracle& oracle, std::size_t archive_size);

  const SolutionArchive& archive() const { return state_.now.archive; }
  Vector extents() const { return archive().extents(oracle_.leader_units()); }
  // Whether the follower has shown more than one local optimum, and those that are known.
  bool knows_other_basins() const { return state_.now.knows_other_basins(); }
  std::vector<Vector> other_basins() const;

  // What a search may spend. The rest of the caps is for challenges and the closing check.
  Counts spendable() const;
  // What calibration may spend. Under a small cap it leaves a first row its check.
  Counts spendable_on_setup() const;
  // Whether the lower cap is loose enough for challenges that are not due.
  bool can_spare_a_challenge() const;

  // For a response that an earlier run has refuted.
  void note_past_refutation() { state_.now.statistics.note_refutation(); }

  // Returns the depth at which the response was refuted, if it was. The solution then holds the
  // better one, as it does after a gain too small to refute. `local_optima` gets any other that
  // came to light, without the leader's values.
  Task<std::optional<Depth>> challenge(Job& job, Solution solution, Depth depth,
                                       std::vector<Vector> alternatives,
                                       Solutions& local_optima) const;
  // Makes `held` a solution if its xl is tied with the follower's own answer to the same xu. The
  // last two are as in a TieClaim.
  Task<bool> certify_tie(Job& job, Solution held, ConstSolution answer, Vector allowed_misses,
                         double scale) const;

  // Audits that `spent` lower evaluations of search have earned. They are saved up until `is_due`.
  Audits running_audits(double spent, bool is_due);
  // The next that the front is due before it is returned, as far as `left` lower evaluations go.
  Audits closing_audits(std::int64_t left) const;
  // Brings a front of three or more objectives down to the rows that would be returned.
  void thin_surface();

  // The closing check. It changes only the draft, and sets `conclusion` as it goes.
  void close(Selection selection, std::optional<Conclusion>& conclusion);
  double cost_of_closing() const;  // In lower evaluations.
  Front committed_front() const;
  Conclusion committed_conclusion() const { return conclusion_of(state_.committed); }

  void commit();
  void roll_back() { state_.roll_back(); }
  // The responses of a generation that was cut short stay in the front until this is called.
  void forget_unfinished() { paid_.forget_recent(); }
  void save(const SnapshotWriter& file) const;
  void load(const SnapshotReader& file);

 private:
  friend class Admission;

  struct State {
    bool knows_other_basins() const {
      return statistics.has_seen_a_refutation() || !local_optima.empty();
    }

    SolutionArchive archive;
    SharedRows reserve;      // Dominated solutions, which return if what dominates them is refuted.
    Solutions refutations;   // Responses that refuted another.
    Solutions local_optima;  // Worse at their own xu, but perhaps the best at another.
    ChallengeStatistics statistics;
    AuditSchedule schedule{};
    SharedRows unchallenged{};  // Entrants whose challenge the closing check could not pay for.
  };

  AuditScene scene(const State& state) const;
  Task<> improve(Job& job, Solution solution, Response precise) const;
  bool audit(Audits audits, Selection selection);
  void redraw_if_noisy(Selection selection);
  bool shows_unbounded();
  void take_in_undone_refutations(Selection selection);
  bool admit_paid_responses(Selection selection);
  void settle(Admission& admission, const Vector& spans);
  SolutionArchive best_so_far(const State& state) const;
  Conclusion conclusion_of(const State& state) const;
  Front front_of(SolutionArchive archive) const;
  bool has_no_use_for_paid() const;
  void note_refuted(Vector variables, ConstSolution better);
  void note_runaway() { ++oracle_.learnt_.now.unbounded; }
  bool is_refuted(ConstSolution solution) const {
    return !refuted_.empty() && refuted_.contains(to_vector(solution.variables()));
  }

  Oracle& oracle_;
  Undoable<State> state_;
  PaidResponses paid_;
  // Since the last commit. A generation that is cut short is undone, but these must stay out of the
  // result. Any thread may note one. The variables of each lead to the row that has beaten it.
  std::map<Vector, Vector> refuted_;
  std::mutex refuted_mutex_;
};

}  // namespace blemo
