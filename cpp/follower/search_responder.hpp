#pragma once

#include "follower/responder.hpp"
#include "local/local_solver.hpp"
#include "follower/curvature_memory.hpp"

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
  Vector noise() const override;
  bool may_have_ties() const override { return may_have_ties_; }
  void commit() override;
  void roll_back() override;
  void save(const SnapshotWriter& file) const override;
  void load(const SnapshotReader& file) override;

  const Units& units() const { return units_; }

 private:
  Task<> measure(Job& job, const Table& xus);
  Task<bool> refine_grain(Job& job, const Table& xus);

  const LevelShape& shape_;
  Space& space_;
  Units units_;
  CurvatureMemory curvatures_{shape_};
  bool may_have_ties_ = false;
  std::atomic<bool> has_met_tie_ = false;  // Since the last commit.
};

}  // namespace blemo
