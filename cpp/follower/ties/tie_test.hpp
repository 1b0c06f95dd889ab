#pragma once

#include "follower/response.hpp"
#include "scaling/tolerance.hpp"

namespace blemo {

// Two answers to one xu, and the follower's objective at each; for several followers, the sum of
// theirs.
struct AnswerPair {
  ConstSpan xu;
  ConstSpan xl;
  ConstSpan alternative;
  double value;
  double alternatives_value;
};

// Whether the alternative is better by no more than rounding explains: of the values, and of xu,
// since no float may lie exactly at a threshold. It takes up to four evaluations.
Task<bool> is_tie(Job& job, AnswerPair pair, Latitude latitude = kStrict);

// That xl is as good an answer to xu as the follower's own.
struct TieClaim {
  ConstSpan xu;
  ConstSpan xl;
  const Response& answer;
  Vector allowed_misses;  // An entry for all objectives, then one per constraint.
  // If xl is no answer of the follower's at any xu: the scale of its objective. Otherwise 0.
  double scale;
  double slack = 0;  // By how much the two answers' objectives may differ anyway.
};

// The response that xl is, if the claim holds. It then has the evidence of the answer.
Task<std::optional<Response>> as_tied_response(Job& job, TieClaim claim);

// Those of some variables that the follower's functions read. Any other is something that a user's
// solver reports beside its answer, such as a price, and is not the leader's to choose.
struct Heeded {
  std::vector<Index> variables;
  double scale = 0;  // Of the objective, along them. 0 if it is a mere placeholder.
};
Task<Heeded> heeded_by_follower(Job& job, ConstSpan xu, ConstSpan xl, std::vector<Index> variables);

}  // namespace blemo
