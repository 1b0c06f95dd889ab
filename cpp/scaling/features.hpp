#pragma once

#include "function/function.hpp"
#include "runtime/jobs.hpp"

// Finds the radius of each variable whose bounds are wide, and sets it in the problem's spaces.
namespace blemo {

// What stands until a survey.
void assume_radii(Space& space);

// For a follower that is searched: by both levels' functions, along xu and xl.
Task<> survey_jointly(Job& job, Evaluator& problem);

// By the follower's functions along xl, at some xu.
Task<> survey_follower(Job& job, Evaluator& problem, Table xus);

// By the leader's outputs at responses. Those are dear, so only bounds that are wide in plain
// numbers are tried.
Task<> survey_leader(Job& job, Evaluator& problem, Function& at_responses);

// Some of the variables of a follower that has a solver, and so has not been surveyed. Where their
// bounds are far wider than its answer, the answer's size gives their radius.
Space space_around_answer(const Space& space, ConstSpan answer, const Indices& variables);

}  // namespace blemo
