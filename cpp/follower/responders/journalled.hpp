#pragma once

#include "follower/journal.hpp"
#include "follower/responders/decorator.hpp"

namespace blemo {

// Lies between a follower and the leader's attitude. It writes answers to the journal, if there is
// one, and gives known ones in place of a solve.
class Journalled final : public Decorator {
 public:
  Journalled(std::unique_ptr<Responder> follower, Journal* journal)
      : Decorator([](Traits same) { return same; }, std::move(follower)), journal_(journal) {}

  Task<Responses> respond(Job& job, Query query, Random random) override;
  Task<Judgement> challenge(Job& job, Claim claim, Depth depth,
                            std::vector<Vector> alternatives) override;

  bool may_have_ties() const override { return follower_->may_have_ties(); }
  Task<Vector> residuals(Job& job, ConstSpan xu, ConstSpan xl) override {
    return follower_->residuals(job, xu, xl);
  }
  Task<Vector> best_in_region(Job& job, ConstRow row, Vector weights) override {
    return follower_->best_in_region(job, row, std::move(weights));
  }

 private:
  Task<Responses> recall(Job& job, Query query, Random random);
  Task<Responses> respond_and_record(Job& job, Query query, Random random);

  Journal* journal_;
};

}  // namespace blemo
