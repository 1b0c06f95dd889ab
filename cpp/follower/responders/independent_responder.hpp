#pragma once

#include "follower/responders/group.hpp"

namespace blemo {

// Followers that do not affect one another. Each is solved and challenged on its own.
class IndependentResponder final : public Group {
 public:
  static std::unique_ptr<Responder> make(Evaluator& problem);

  Task<Responses> respond(Job& job, Query query, Random random) override;
  Task<Judgement> challenge(Job& job, Claim claim, Depth depth,
                            std::vector<Vector> alternatives) override;

 private:
  using Group::Group;

  Responses with_ties(Response first, const std::vector<Responses>& answers) const;
};

}  // namespace blemo
