#pragma once

#include "follower/responder.hpp"

namespace blemo {

// A follower of any kind that, among its optimal answers, picks the worst for the leader. A
// response also tells the worst that the leader's constraints come to at any of them.
class Pessimist final : public Responder {
 public:
  Pessimist(Evaluator& problem, std::unique_ptr<Responder> follower);

  Task<> calibrate(Job& job, Table xus) override {
    return follower_->calibrate(job, std::move(xus));
  }
  bool is_calibrated() const override { return follower_->is_calibrated(); }
  Resolution resolution() const override { return follower_->resolution(); }
  Vector noise() const override { return follower_->noise(); }
  bool may_have_ties() const override { return false; }  // None that the leader could use.
  Outcomes outcomes() const override { return follower_->outcomes(); }

  Task<Responses> respond(Job& job, Query query, Random random) override;
  // An answer that is worse for the leader refutes too.
  Task<Judgement> challenge(Job& job, Claim claim, Depth depth,
                            std::vector<Vector> alternatives) override;

  void commit() override { follower_->commit(); }
  void roll_back() override { follower_->roll_back(); }
  void save(const SnapshotWriter& file) const override { follower_->save(file); }
  void load(const SnapshotReader& file) override { follower_->load(file); }

 private:
  std::unique_ptr<Responder> follower_;
};

}  // namespace blemo
