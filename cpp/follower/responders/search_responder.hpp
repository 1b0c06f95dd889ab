#pragma once

#include "follower/responder.hpp"
#include "follower/responders/hessian_memory.hpp"
#include "follower/responders/solve_statistics.hpp"
#include "local/local_solver.hpp"

namespace blemo {

// For a follower that is a black box: the local solver responds, and searches challenge.
class SearchResponder final : public Responder {
 public:
  explicit SearchResponder(Evaluator& problem);

  Task<> calibrate(Job& job, Table xus) override;
  bool is_calibrated() const override { return units_.is_known(); }
  Resolution resolution() const override;
  Task<Responses> respond(Job& job, Query query, Random random) override;
  Task<RowCheck> verify(Job& job, ConstRow row, Depth depth,
                        std::vector<Vector> alternatives) override;
  Task<Judgement> challenge(Job& job, Claim claim, Depth depth,
                            std::vector<Vector> alternatives) override;
  Task<Vector> residuals(Job& job, ConstSpan xu, ConstSpan xl) override;
  Vector noise() const override;
  Vector weight_scales() const override { return units_.scale; }
  bool may_have_ties() const override {
    return statistics_.has(SolveStatistics::kTie) || traits.is_often_refuted();
  }
  void commit() override;
  void roll_back() override;
  void save(const SnapshotWriter& file) const override;
  void load(const SnapshotReader& file) override;

 private:
  Task<> measure(Job& job, const Table& xus);
  Task<LocalResult> solve_in_any_piece(Function& follower, Goal goal, Point start, Random random);
  Task<Judgement> challenge_sum(Job& job, Claim claim, Depth depth,
                                std::vector<Vector> alternatives);
  Vector residuals_at(const Point& point) const;
  Task<bool> refine_resolution(Job& job, const Table& xus);

  const LevelShape& shape_;
  Space& space_;
  Units units_;
  HessianMemory hessians_{shape_};
  SolveStatistics statistics_;
};

}  // namespace blemo
