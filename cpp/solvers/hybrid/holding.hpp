#pragma once

#include "solvers/hybrid/game.hpp"

namespace blemo {

struct HoldPlan {
  bool moves_xu;
  bool moves_xl;
  const Vector& spans;
  std::vector<Vector> other_basins;        // Answers that a local solve would not find.
  std::optional<std::size_t> objective{};  // To be improved alone.
};

// Takes a response to the leader's best among the points where it is still optimal, which is often
// where the follower is just indifferent. The leader solves a HeldProblem, the follower responds,
// and a better answer joins the rivals. The member becomes the best true response on the way.
Task<> move_to_tie(Job& job, const Game& game, Member member, HoldPlan plan);

// A first guess at the responses that this takes.
double responses_per_hold(const LevelShape& leader);

// Whether a problem is of a kind and size for it.
bool can_hold(const Evaluator& problem);
bool can_free_xl(const Evaluator& problem);

}  // namespace blemo
