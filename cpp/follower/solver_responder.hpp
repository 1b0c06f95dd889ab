#pragma once

#include "follower/answer_memory.hpp"
#include "follower/leeway.hpp"
#include "follower/responder.hpp"

namespace blemo {

struct SolverTuning {
  // What a solver's answer may miss a bound, a whole number or a constraint by, as a share of the
  // variables' sizes. It covers the defaults of common solvers, first-order ones included.
  static constexpr double kTolerance = 1e-4;
  // Their tolerances are absolute near zero.
  static constexpr Latitude kLatitude{kTolerance, kTolerance, 1};
  // A miss is accepted without measuring if it is below both this share of the least leeway yet
  // measured for its constraint, and an absolute limit, which no steep start can widen.
  static constexpr double kShareOfKnownLeeway = 0.01;
  static constexpr double kUnmeasuredMiss = 1e-6;
  // The other objectives' weight in finding one's end of the front, before their units are known.
  static constexpr double kAnchorWeight = 1e-9;
  // A solver may be exact, or stop at a tolerance that hides changes of xu this much larger.
  static constexpr double kResolutionDoubt = 1e4;
};

// For a follower whose model brings a solver. Its answers are checked for feasibility, and taken
// at its word for optimality.
class SolverResponder final : public Responder {
 public:
  explicit SolverResponder(const Evaluator& problem);

  Task<> calibrate(Job& job, Table xus) override;
  bool is_calibrated() const override { return !learnt_.scales.empty(); }
  Resolution resolution() const override;
  Task<Responses> respond(Job& job, Query query, Random random) override;

  void commit() override;
  void roll_back() override;
  void save(const SnapshotWriter& file) const override;
  void load(const SnapshotReader& file) override;

  // The checked answers for weights in the objectives' own units. Throws BadAnswer.
  Task<AnswerMemory::Entry> answer(Job& job, ConstSpan xu, Vector weights, ConstSpan hint = {});

 private:
  struct Learnt {
    Vector scales;  // Of the objectives.
    Vector leeway;  // Per output, the least that was measured, or 0.
  };

  Task<AnswerMemory::Entry> check(Job& job, const SolveRequest& request);
  bool snap_to_bounds(const SolveRequest& request, Span xl) const;
  Task<> require_feasible(Job& job, const SolveRequest& request, ConstSpan xl, Vector outputs);
  void visit(auto& learnt, const auto& file) const;

  const LevelShape& shape_;
  AnswerMemory memory_;
  Learnt learnt_;
  Learnt committed_;
};

}  // namespace blemo
