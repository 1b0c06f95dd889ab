#pragma once

#include "solvers/hybrid/game.hpp"

namespace blemo {

// Finds the reach of each variable whose bounds are wide, and sets it in the problem's spaces.

// For a follower that is searched: by both levels' functions, along xu and xl.
Task<> survey_jointly(Job& job, Evaluator& problem);

// For one that has a solver: by the leader's outputs at responses, and only where bounds are wide
// in plain numbers, since responses are dear. `origin` supplies the weights.
Task<> survey_at_responses(Job& job, Evaluator& problem, const Game& game, ConstMember origin);

// What stands until then.
void assume_reaches(Space& space);

// Over xu and then xl.
LevelShape joint_shape(const Evaluator& problem, Level level);

}  // namespace blemo
