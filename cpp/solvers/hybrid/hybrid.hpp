#pragma once

#include "solvers/hybrid/context.hpp"

namespace blemo {

// An evolutionary search for the leader in which every solution is a response that challenges have
// failed to refute. It knows the follower only as a Responder. See docs/method.md.
class Hybrid final : public Solver {
 public:
  Hybrid(Evaluator& problem, RunSettings run, const HybridSettings& settings);

  Status step() override;
  void conclude() override;
  double cost_of_concluding() const override;
  Front front() const override { return concluded_ ? *concluded_ : front_of(committed_, false); }
  Findings findings() const override;

 private:
  Status open();
  void search();
  bool test_convergence();
  void look_elsewhere();
  bool audit(Audits audits);
  Audits audits_due(std::int64_t left) const;
  Front front_of(const HybridState& state, bool withholds) const;
  void restore_draft();

  Status reason_to_stop() const;
  Status tightest_cap() const;
  Audits running_audits();
  void commit();
  void end_generation();

  void save_state(const SnapshotWriter& file) const override;
  void load_state(const SnapshotReader& file) override;

  Context context_;  // Its state is that of the generation under way.
  HybridState committed_;
  bool is_committed_ = true;
  std::optional<Front> concluded_;
};

}  // namespace blemo
