#pragma once

#include "follower/responders/outcome_tally.hpp"

namespace blemo {

// For a smooth follower that is too large to search. A limited-memory solver descends from the
// hint, and challenges are descents from other starts, so the evidence stays local.
class DescentResponder final : public Responder {
 public:
  explicit DescentResponder(const Evaluator& problem);

  Task<> calibrate(Job& /*job*/, Table /*xus*/) override { co_return; }
  bool is_calibrated() const override { return true; }
  Resolution resolution() const override;
  Outcomes outcomes() const override { return tally_.counts(); }
  Task<Responses> respond(Job& job, Query query, Random random) override;
  Task<RowCheck> verify(Job& job, ConstRow row, Depth depth,
                        std::vector<Vector> alternatives) override;
  Task<Judgement> challenge(Job& job, Claim claim, Depth depth,
                            std::vector<Vector> alternatives) override;

  void commit() override { tally_.commit(); }
  void roll_back() override { tally_.roll_back(); }
  void save(const SnapshotWriter& file) const override { OutcomeTally::visit(tally_, file); }
  void load(const SnapshotReader& file) override { OutcomeTally::visit(tally_, file); }

 private:
  const LevelShape& shape_;
  OutcomeTally tally_;
};

}  // namespace blemo
