#pragma once

#include "follower/responder.hpp"

namespace blemo {

// A follower of any kind, with what the leader expects of its ties. All that is learnt is the
// follower's.
class Attitude : public Responder {
 public:
  Task<> calibrate(Job& job, Table xus) override {
    return follower_->calibrate(job, std::move(xus));
  }
  bool is_calibrated() const override { return follower_->is_calibrated(); }
  Resolution resolution() const override { return follower_->resolution(); }
  Vector noise() const override { return follower_->noise(); }
  Outcomes outcomes() const override { return follower_->outcomes(); }

  void commit() override { follower_->commit(); }
  void roll_back() override { follower_->roll_back(); }
  void save(const SnapshotWriter& file) const override { follower_->save(file); }
  void load(const SnapshotReader& file) override { follower_->load(file); }

 protected:
  Attitude(Traits (*adapt)(Traits), std::unique_ptr<Responder> follower)
      : Responder(adapt(follower->traits)), follower_(std::move(follower)) {}

  std::unique_ptr<Responder> follower_;
};

}  // namespace blemo
