#pragma once

#include "bilevel/admission.hpp"
#include "bilevel/solver.hpp"

namespace blemo {

// An evolutionary search for the leader in which every solution is a response that the follower's
// local solver has found and that challenges have failed to refute. See docs/algorithms.md.
class Hybrid final : public Solver {
 public:
  Hybrid(Evaluator& problem, RunSettings run, const HybridSettings& settings);

  Status step() override;

  // Each solution is followed by its gap.
  Table front() const override;
  Violations least_violation() const override { return state_.least_violation; }

 private:
  Status start();
  bool calibrate();
  bool seed(std::size_t count);
  void look_elsewhere();
  void evolve(std::vector<std::size_t> arms, std::size_t audits, const Counts& budget);
  Task<> make_child(Job& job, const Proposer& proposer, Arm arm, const Vector& spans,
                    double* child) const;

  Counts spendable() const;
  Status reason_to_stop() const;
  std::size_t background_audits();
  std::size_t closing_audits() const;
  std::vector<std::size_t> least_audited(std::size_t count);
  Vector objective_spans() const;
  void note_violations(const Table& solutions, const std::vector<JobReport>& reports);
  void note_progress(const std::vector<Admission::Fate>& fates, double deepening);
  void end_generation();

  Random next_streams();
  std::vector<JobReport> run_wave(const std::vector<Cost>& costs, const Counts& budget,
                                  const std::function<Task<>(Job&, std::size_t)>& work);
  // It leaves `kept` of the lower evaluations unspent.
  Admission open_admission(std::int64_t kept = 0);

  void save_state(Snapshot& snapshot) const override { state_.save(snapshot); }
  void load_state(const SnapshotReader& reader) override { state_.load(reader, problem_); }

  const HybridSettings settings_;
  HybridState state_;
  HybridState draft_;  // The generation under way, which replaces `state_` only when whole.
  const Responder responder_;
  const Record& record_;
};

}  // namespace blemo
