#pragma once

#include "follower/responders/decorator.hpp"

namespace blemo {

// A follower that, among its optimal answers, picks the worst for the leader. A response also tells
// the worst that the leader's constraints come to at any of them.
class Pessimist final : public Decorator {
 public:
  Pessimist(Evaluator& problem, std::unique_ptr<Responder> follower);

  bool may_have_ties() const override { return false; }  // None that the leader could use.

  Task<Responses> respond(Job& job, Query query, Random random) override;
  Task<Vector> best_in_region(Job& job, ConstRow row, Vector weights) override;
  // An answer that is worse for the leader refutes too.
  Task<Judgement> challenge(Job& job, Claim claim, Depth depth,
                            std::vector<Vector> alternatives) override;
};

}  // namespace blemo
