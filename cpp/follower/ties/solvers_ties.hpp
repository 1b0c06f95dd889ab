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

// The optima that lie apart from the solver's answer, as local solves from fixed starts find them.
// Each is held against that answer. There are more starts if the follower proves to have several
// basins, or if `is_thorough`.
Task<Responses> optima_beside_solver(Job& job, ConstSpan xu, const Response& answer,
                                     bool is_thorough);

// Two corners of a box, and then points that are spread evenly over it. They are the same for every
// xu, so that the worst case changes smoothly.
Vector fixed_start(const Space& box, std::size_t index);

}  // namespace blemo
