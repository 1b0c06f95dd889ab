#pragma once

#include "follower/responder.hpp"

namespace blemo {

// A follower of any kind, with something added: what the leader expects of its ties, or a journal.
// All that is learnt is the follower's.
class Decorator : public Responder {
 public:
  Task<> calibrate(Job& job, Table xus) override {
    return follower_->calibrate(job, std::move(xus));
  }
  bool is_calibrated() const override { return follower_->is_calibrated(); }
  Resolution resolution() const override { return follower_->resolution(); }
  Vector noise() const override { return follower_->noise(); }
  Outcomes outcomes() const override { return follower_->outcomes(); }
  Vector weight_scales() const override { return follower_->weight_scales(); }
  void remember(ConstSpan xu, ConstSpan weights, const Responses& answers) override {
    follower_->remember(xu, weights, answers);
  }

  void commit() override { follower_->commit(); }
  void roll_back() override { follower_->roll_back(); }
  void save(const SnapshotWriter& file) const override { follower_->save(file); }
  void load(const SnapshotReader& file) override { follower_->load(file); }

 protected:
  Decorator(Traits (*adapt)(Traits), std::unique_ptr<Responder> follower)
      : Responder(adapt(follower->traits)), follower_(std::move(follower)) {}

  std::unique_ptr<Responder> follower_;
};

}  // namespace blemo
