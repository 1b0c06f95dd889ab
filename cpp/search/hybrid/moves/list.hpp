#pragma once

#include "search/hybrid/agenda.hpp"

namespace blemo::moves {

using Definition = Move(const Situation&);
Definition interpolation, differential, normal_sample, leader_mutation, follower_mutation,
    random_sample, basin_hopping, multistart, cuts_over_xu, cuts_over_both, critical_regions,
    uniform_crossover, cma_es, random_reset, polish, cuts_at_ends, unconstrained_start, predictor,
    corrector, reweighting, block_shift, projection, nonsmooth_bfgs;

// Moves plan in this order.
inline constexpr std::array kAll = {
    interpolation,    differential,        normal_sample, leader_mutation, follower_mutation,
    random_sample,    basin_hopping,       multistart,    cuts_over_xu,    cuts_over_both,
    critical_regions, uniform_crossover,   cma_es,        random_reset,    polish,
    cuts_at_ends,     unconstrained_start, predictor,     corrector,       reweighting,
    block_shift,      projection,          nonsmooth_bfgs};

// What one move borrows from another.
using Operator = void(const Parents&, Proposal, Random&);
Operator differential_step, mutate_follower, long_jump, step_across_tie;
void look_at_ties(Agenda& agenda, const char* move);

}  // namespace blemo::moves
