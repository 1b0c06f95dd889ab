#pragma once

#include "solvers/hybrid/game.hpp"

namespace blemo {

struct LeaderPlan {
  enum Aim : std::uint8_t { kRepair, kImprove };

  Aim aim;
  bool by_weights;  // How the follower responds.
  bool steer_xl;    // Whether the follower's start is among the variables.
  Vector spans;     // The scale of each of the leader's objectives.
};

// Improves a response for the leader, or makes it meet the leader's constraints, by the same
// descent that solves the follower's problem. Its variables are xu and what picks one response
// among many; every point that it evaluates is a full response.
Task<> descend_as_leader(Job& job, const Game& game, Member member, LeaderPlan plan);

// A first guess at the responses that this takes.
double responses_per_descent(const LevelShape& leader);

}  // namespace blemo
