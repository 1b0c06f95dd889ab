#pragma once

#include "bilevel/findings.hpp"
#include "bilevel/paid_responses.hpp"
#include "runtime/budget.hpp"
#include "runtime/ledger.hpp"
#include "runtime/undoable.hpp"
#include "scaling/objective_scales.hpp"

namespace blemo {

// Takes an xu, and gives the follower's response with the leader's values there. It keeps the caps,
// the follower with all that it remembers, and the units of both levels.
class Oracle {
 public:
  // Where a solver sets xl, the leader's units come from so many responses.
  static constexpr std::size_t kLeaderSample = 12;

  // What one response hands on to the next nearby.
  struct WarmStart {
    SharedHessians hessians;
    Vector residuals;  // As in a response.
  };
  struct Request {
    Solution solution;  // Its xl is the hint.
    Random random;
    WarmStart* warm_start = nullptr;   // No other request's.
    const Responses* known = nullptr;  // As in a query.
    ConstSpan mean_outputs{};  // If given, they stand for the leader's outputs at the response.
  };
  struct JobPlan {
    Purpose purpose;
    Cost cost;
  };

  // Without a responder, it takes the one that suits the problem and the leader's attitude.
  Oracle(Evaluator& evaluator, const RunSettings& run_settings, Ledger& ledger,
         std::unique_ptr<Responder> responder = nullptr);
  Oracle(const Oracle&) = delete;
  Oracle& operator=(const Oracle&) = delete;
  ~Oracle() = default;

  const Responder& follower() const { return *responder_; }
  const Responder::Traits& traits() const { return responder_->traits; }
  const Units& leader_units() const { return learnt_.now.leader_units; }
  bool is_calibrated() const { return leader_units().is_known() && responder_->is_calibrated(); }

  // All work is done in jobs. As run_jobs, and enters what they spend in the ledger.
  std::vector<JobReport> run_wave(const std::vector<JobPlan>& plans, const Counts& allowed,
                                  const Work& work, bool has_known_responses = false);
  Random next_streams();
  // Until the next roll-back, the deadline leaves jobs unfinished as a cap does.
  void end_softly() { ends_softly_ = true; }
  // The lower evaluations that have gone on finding solutions, and not on checking them.
  double searched() const;

  // Calibration comes before any response. The first step returns the xu that it has used. A user's
  // solver with trade-offs is asked for the ends of its front there, or at `only_at` if given.
  Task<Table> measure_follower(Job& job, Vector only_at = {});
  // Its first part, which takes no evaluation.
  void assume_lengths();
  // Where a solver sets xl, only responses tell of the leader. Its units are then provisional.
  Task<> measure_leader(Job& job);
  void assume_leader_units();
  bool measures_leader_at_responses() const { return !traits().searches_bounds; }
  // Ends that, with the first responses and the leader's outputs there.
  Task<> measure_leader_by(Job& job, Solutions& sample, const Matrix& outputs);

  // Or they follow the first responses as these come.
  void learn_leader_from(ConstSpan outputs);

  void remember(ConstSpan xu, ConstSpan weights, const Responses& answers) {
    responder_->remember(xu, weights, answers);
  }
  // How many of the run's warm starts have had a response.
  std::size_t starts_tried() const { return static_cast<std::size_t>(learnt_.now.starts_tried); }
  void note_starts(std::size_t count) { learnt_.now.starts_tried += static_cast<double>(count); }

  // Makes each request a solution. `outputs` gets all the leader's outputs, a column per request,
  // and NaN where there is no response. Among tied answers the leader takes its best, and `ties`,
  // if given, gets the others that it does not dominate.
  Task<> respond(Job& job, Pooled<Request> requests, Preference preference, Matrix& outputs,
                 Solutions* ties = nullptr) const;
  Task<> respond(Job& job, Solution solution, Preference preference = {},
                 Solutions* ties = nullptr) const;
  // For solutions that hold responses already. The first of them may have come from `requests`.
  Task<> evaluate_leader(Job& job, Pooled<Solution> solutions, Matrix& outputs,
                         std::span<const Request> requests = {}) const;

  // These tell how the follower's own response moves, and give no solution.
  Task<Responses> probe(Job& job, Query query, Random random) const {
    return plain_->respond(job, std::move(query), random);
  }
  Task<Vector> residuals(Job& job, ConstSolution solution) const {
    return responder_->residuals(job, solution.xu(), solution.xl());
  }
  Task<Vector> best_in_region(Job& job, ConstSolution solution, Vector weights) const {
    return responder_->best_in_region(job, solution, std::move(weights));
  }

  // For the result's message. Returns whether it misses by clearly less than any before.
  bool note_violation(ConstSolution solution);
  Findings findings() const;

  // Whether a generation is to use the values that the evaluator knows.
  bool recalls_values() const;

  // The leader's scales follow the best responses so far.
  void commit(const Solutions& best_first);
  void roll_back();
  void save(const SnapshotWriter& file) const;
  void load(const SnapshotReader& file);

  Evaluator& problem;
  const RunSettings& run;
  const Budget budget;
  const SolutionLayout layout;

 private:
  friend class Certifier;
  friend class Inquiry;

  struct Learnt {
    Units leader_units;
    ObjectiveScales scales;
    Violations least_violation = {kInfinity, kInfinity};
    double unbounded = 0;  // Responses that ran away.
    double waves = 0;      // Of jobs; numbers their random streams.
    double starts_tried = 0;
    double spared = 0;          // Lower evaluations of the search whose values were known.
    double is_provisional = 0;  // Of the leader's units.
    Vector ideal{};  // The least of each objective in the feasible population, if there is any.
    Table first_outputs{};  // Of the leader, while they are.
  };

  static void adopt(Solution solution, const Response& response);
  Task<> ask_follower(Job& job, Request request, Preference preference, Company company,
                      Solutions& others, char& is_done) const;
  Task<> keep_finished(Job& job, Pooled<Solution> finished) const;
  Task<> keep_ends(Job& job, const Table& xus);
  Task<> score(Job& job, Pooled<Solution> solutions, const Matrix& outputs) const;
  Task<> confirm_feasibility(Job& job, Solution solution, Vector outputs) const;
  Task<bool> profits_from_miss(Job& job, ConstSolution solution, ConstSpan outputs) const;
  bool stands_out(ConstSolution solution) const;
  bool prefers(ConstSolution a, ConstSolution b) const;
  void visit(auto& learnt, const auto& file) const;

  Ledger& ledger_;
  Responder* plain_ = nullptr;  // The follower within it, without the leader's attitude.
  const std::unique_ptr<Responder> responder_;
  Undoable<Learnt> learnt_;
  bool ends_softly_ = false;
  PaidResponses* paid_ = nullptr;  // The Certifier's.
};

}  // namespace blemo
