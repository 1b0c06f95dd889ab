#pragma once

#include "bilevel/certifier.hpp"
#include "local/goal.hpp"

namespace blemo {

// Takes a response to the leader's best among the points where it is still optimal, which is often
// where the follower is just indifferent. The leader solves the value-function relaxation, the
// follower responds, and a better answer becomes a cut. The solution ends as the best true response
// on the way. Without `moves_xl`, the answer is held and only xu moves. Without a goal, one is
// drawn.
Task<> cut_towards_tie(Job& job, const Oracle& oracle, const Certifier& certifier,
                       Solution solution, const Vector& spans, bool moves_xl,
                       std::optional<Goal> goal);

// A first guess at the responses that this takes.
double responses_per_cutting(const LevelShape& leader);

// Whether a problem is of a kind and size for it.
bool can_cut(const Evaluator& problem);
bool can_free_xl(const Evaluator& problem);

}  // namespace blemo
