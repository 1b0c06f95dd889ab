#pragma once

#include "follower/curvature_memory.hpp"
#include "follower/habits.hpp"
#include "follower/responder.hpp"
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
  Task<Judgement> challenge(Job& job, Claim claim, Depth depth,
                            std::vector<Vector> rivals) override;
  Task<Vector> limits(Job& job, ConstSpan xu, ConstSpan xl) override;
  Vector noise() const override;
  bool may_have_ties() const override {
    return habits_.has(Habits::kTie) || traits.is_often_refuted;
  }
  void commit() override;
  void roll_back() override;
  void save(const SnapshotWriter& file) const override;
  void load(const SnapshotReader& file) override;

  const Units& units() const { return units_; }

 private:
  Task<> measure(Job& job, const Table& xus);
  Task<LocalResult> solve_in_any_piece(Function& follower, Goal goal, Point start, Random random);
  Task<> rescue(Job& job, Function& follower, LocalResult& result);
  Vector limits_at(const Point& point) const;
  Task<bool> refine_grain(Job& job, const Table& xus);

  const LevelShape& shape_;
  Space& space_;
  Units units_;
  CurvatureMemory curvatures_{shape_};
  Habits habits_;
};

}  // namespace blemo
