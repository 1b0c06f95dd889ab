#pragma once

#include "local/goal.hpp"
#include "solvers/hybrid/game.hpp"

namespace blemo {

struct LeaderPlan {
  enum Aim : std::uint8_t {
    kRepair,
    kImprove,
    kPolish,    // One objective, for as long as it gains.
    kTrespass,  // First without the leader's constraints.
    kNudge,     // Just inside the constraints, in one step if it can.
    kCorrect,   // Towards the target, briefly.
    kExtend,    // Towards it from far away.
  };
  Aim aim;
  bool by_weights;                  // How the follower responds.
  bool steer_xl;                    // Whether the follower's start is among the variables.
  Vector spans;                     // The scale of each of the leader's objectives.
  std::optional<ConstMember> best;  // So far, if any is feasible.
  std::size_t objective = 0;        // To polish.
  Vector target{};                  // Objectives, which it improves on evenly.
  std::vector<Index> entries{};     // The member's variables to move; if none, the descent chooses.

  bool has_front() const { return spans.size() > 1; }
  bool only_repairs() const { return aim == kRepair || aim == kNudge; }
};

// Improves a response for the leader, or makes it meet the leader's constraints, by the same
// descent that solves the follower's problem. Its variables are xu and what picks one response
// among many; every point that it evaluates is a full response. `outputs` are the leader's at the
// member, before and after. Returns whether the derivatives there show an optimum.
Task<bool> descend_as_leader(Job& job, const Game& game, Member member, LeaderPlan plan,
                             Vector& outputs, Game::Lore& lore);

// The variables in which two members differ most, the first `most` of them.
std::vector<Index> differing_entries(const Evaluator& problem, ConstMember a, ConstMember b,
                                     bool with_xl, std::size_t most);

Goal goal_of_one(std::size_t objective, std::size_t objectives);
// Mostly to improve on `outputs` evenly, and at times to stretch the front.
Goal goal_of_leader(const Vector& outputs, std::size_t objectives, Random& random);

// A first guess at the responses that this takes.
double responses_per_descent(const LevelShape& leader);

}  // namespace blemo
