#pragma once

#include "solvers/hybrid/context.hpp"

namespace blemo {

// An evolutionary search for the leader in which every solution is a response that challenges have
// failed to refute. It knows the follower only as a Responder. See docs/algorithms.md.
class Hybrid final : public Solver {
 public:
  Hybrid(Evaluator& problem, RunSettings run, const HybridSettings& settings);

  Status step() override;
  Front front() const override;
  Violations least_violation() const override { return committed_.least_violation; }

 private:
  Status open();
  void search();
  void look_elsewhere();
  bool audit_before_ending();

  Status reason_to_stop() const;
  Status tightest_cap() const;
  std::size_t running_audits();
  void commit();
  void end_generation();

  void save_state(const SnapshotWriter& file) const override;
  void load_state(const SnapshotReader& file) override;

  Context context_;  // Its state is that of the generation under way.
  HybridState committed_;
  bool is_committed_ = true;
};

}  // namespace blemo
