#pragma once

#include "follower/response.hpp"
#include "follower/ties/perturbation.hpp"

namespace blemo {

constexpr std::size_t kMostBesideASolver = 30;  // Variables.

// A solver gives one answer of many, and no hint steers it. So its ties are found from the
// follower's functions: the one that `perturbation` leads to, or all of a few integer points. Each
// is held against the solver's answer.
Task<Responses> ties_beside_solver(Job& job, ConstSpan xu, const Response& answer,
                                   Perturbation perturbation);

}  // namespace blemo
