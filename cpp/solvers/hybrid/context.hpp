#pragma once

#include <mutex>
#include <set>

#include "solvers/hybrid/game.hpp"
#include "solvers/hybrid/moves/move.hpp"
#include "solvers/hybrid/state.hpp"

namespace blemo {

// What the steps of a Hybrid run work on and with.
class Context {
 public:
  struct JobPlan {
    Purpose purpose;
    Cost cost;
  };

  Context(Evaluator& evaluator, const RunSettings& run_settings, const HybridSettings& own_settings,
          Ledger& ledger, std::unique_ptr<Responder> follower);
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context() = default;

  Random next_streams();
  // The place of the run's sample with this number, in a sequence that starts by the seed.
  double serial(double number) const {
    constexpr double kStarts = 1e6;
    return kStarts * Random(~run.seed).uniform() + number;
  }
  // As run_jobs, and enters what they spend in the ledger.
  std::vector<JobReport> run_wave(const std::vector<JobPlan>& plans, const Counts& allowed,
                                  const Work& work);

  bool is_calibrated() const { return state.leader_units.is_known() && responder->is_calibrated(); }
  // The front's extent, or the objective's own scale where the front has none to speak of.
  Vector objective_spans() const;
  AuditSchedule::Scene scene() const { return state.scene(responder->traits); }
  Situation situation() const { return {problem, responder->traits}; }
  Counts spendable() const;
  bool can_spare_a_challenge() const {
    return static_cast<double>(budget.remaining()[kLower]) >
           tuning::Opening::kChallengesToSpare * state.suspicion.cost(Depth::kGlobal);
  }
  // What has gone on finding solutions, and not on checking them.
  Counts searched() const {
    Counts spent = ledger_[Purpose::kSearch];
    return spent += ledger_[Purpose::kDescent];
  }
  void note_violation(ConstMember member);

  // Members that have fallen since the last commit. A generation that is cut short
  // is undone, but they must stay out of the result. Any thread may note one.
  void note_refuted(Vector variables);
  bool is_refuted(ConstMember member) const {
    return !refuted_.empty() && refuted_.contains(to_vector(member.variables()));
  }
  void forget_refuted() { refuted_.clear(); }

  Evaluator& problem;
  const RunSettings& run;
  const HybridSettings settings;
  const Budget budget;
  const MemberLayout layout;
  const std::unique_ptr<Responder> responder;
  HybridState state;
  const Game game;
  bool is_closing = false;  // The deadline then leaves jobs unfinished, as a cap does.

 private:
  Ledger& ledger_;
  std::mutex refuted_mutex_;
  std::set<Vector> refuted_;
};

}  // namespace blemo
