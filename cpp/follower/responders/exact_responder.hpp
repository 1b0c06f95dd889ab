#pragma once

#include "follower/responders/answer_memory.hpp"
#include "follower/responders/outcome_tally.hpp"

namespace blemo {

// For a follower whose structure lets a solver prove its answers. Where the solver finds that
// answers are tied, the leader chooses among all of them.
class ExactResponder final : public Responder {
 public:
  explicit ExactResponder(Evaluator& problem);

  Task<> calibrate(Job& /*job*/, Table /*xus*/) override { co_return; }
  bool is_calibrated() const override { return true; }
  Resolution resolution() const override;
  Outcomes outcomes() const override { return tally_.counts(); }
  Task<Responses> respond(Job& job, Query query, Random random) override;
  Task<RowCheck> verify(Job& job, ConstRow row, Depth depth,
                        std::vector<Vector> alternatives) override;
  Task<Vector> best_in_region(Job& job, ConstRow row, Vector weights) override;

  void commit() override;
  void roll_back() override;
  void save(const SnapshotWriter& file) const override;
  void load(const SnapshotReader& file) override;

 private:
  Task<AnswerMemory::Entry> recall_or_solve(Job& job, Query query);
  Task<AnswerMemory::Entry> solve(Job& job, Query query, SolveRequest::Aim aim, ConstSpan start);
  bool break_ties(Job& job, const Query& query, SolveRequest& request);

  Evaluator& problem_;
  const LevelShape& shape_;
  AnswerMemory memory_;
  OutcomeTally tally_;
};

}  // namespace blemo
