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
};

// The response that xl is, if the claim holds. It then has the evidence of the answer.
Task<std::optional<Response>> as_tied_response(Job& job, TieClaim claim);

}  // namespace blemo
