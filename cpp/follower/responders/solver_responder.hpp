#pragma once

#include "follower/responders/answer_memory.hpp"
#include "runtime/undoable.hpp"

namespace blemo {

// For a follower whose model brings a solver. Its answers are checked for feasibility, and taken
// at its word for optimality while the run lasts.
class SolverResponder final : public Responder {
 public:
  explicit SolverResponder(const Evaluator& problem);

  Task<> calibrate(Job& job, Table xus) override;
  bool is_calibrated() const override { return !learnt_.now.scales.empty(); }
  Resolution resolution() const override;
  Vector weight_scales() const override { return learnt_.now.scales; }
  void remember(ConstSpan xu, ConstSpan weights, const Responses& answers) override;
  Task<Responses> respond(Job& job, Query query, Random random) override;
  Task<RowCheck> verify(Job& job, ConstRow row, Depth depth,
                        std::vector<Vector> alternatives) override;

  void commit() override;
  void roll_back() override;
  void save(const SnapshotWriter& file) const override;
  void load(const SnapshotReader& file) override;

 private:
  struct Learnt {
    Vector scales;     // Of the objectives.
    Vector tolerance;  // Per output, the least that was measured, or 0.
  };

  // The checked answers for weights in the objectives' own units. Throws BadAnswer.
  Task<AnswerMemory::Entry> answer(Job& job, ConstSpan xu, Vector weights, ConstSpan hint = {});
  void visit(auto& learnt, const auto& file) const;

  const LevelShape& shape_;
  AnswerMemory memory_;
  Undoable<Learnt> learnt_;
};

}  // namespace blemo
