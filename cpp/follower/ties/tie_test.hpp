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
  Part objectives{};  // Those that are summed, if not all.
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
  Vector slack{};  // By how much each objective may differ anyway, if at all.
};

// The response that xl is, if the claim holds. It then has the evidence of the answer.
Task<std::optional<Response>> as_tied_response(Job& job, TieClaim claim);

// How much each objective changes when the variables of an answer move by their own sizes, or by
// those of another answer. No bound or length plays a part, since a solver's are not surveyed.
Task<Vector> scales_between(Job& job, ConstSpan xu, ConstSpan xl, ConstSpan other);

// Those of some variables that the follower's functions read. Any other is something that a user's
// solver reports beside its answer, such as a price, and is not the leader's to choose.
struct Heeded {
  Indices variables;
  bool has_placeholder = false;  // An objective that none of them changes.
};
Task<Heeded> heeded_by_follower(Job& job, ConstSpan xu, ConstSpan xl, Indices variables);

}  // namespace blemo
