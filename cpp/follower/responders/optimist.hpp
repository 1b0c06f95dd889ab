#pragma once

#include "follower/responders/decorator.hpp"

namespace blemo {

// A follower whose ties are searched for the leader's best at every response. A leader with few
// choices asks about each only once, so no later move would come upon them. And a convex follower's
// solver gives the middle of a face, so once one has mattered, any leader has them searched.
class Optimist final : public Decorator {
 public:
  static constexpr double kMostChoices = 256;
  static bool suits(const Evaluator& problem, const Traits& follower);

  Optimist(const Evaluator& problem, std::unique_ptr<Responder> follower);

  bool may_have_ties() const override { return follower_->may_have_ties(); }

  Task<Responses> respond(Job& job, Query query, Random random) override;
  Task<Judgement> challenge(Job& job, Claim claim, Depth depth,
                            std::vector<Vector> alternatives) override;

  void expect_ties() override { is_searching_ = 1; }
  void save(const SnapshotWriter& file) const override;
  void load(const SnapshotReader& file) override;

 private:
  double is_searching_;
};

}  // namespace blemo
