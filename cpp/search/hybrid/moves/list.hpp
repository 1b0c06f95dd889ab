#pragma once

#include "search/hybrid/agenda.hpp"

namespace blemo::moves {

using Definition = Move(const Situation&);
Definition interpolation, near_differential, differential, normal_sample, leader_mutation,
    follower_mutation, random_sample, repair, descent, descent_over_ties, basin_hopping, multistart,
    cuts_over_xu, cuts_over_both, cuts_over_xl, critical_regions, swap, uniform_crossover, cma_es,
    gap_descent, random_reset, polish, unconstrained_start, predictor, corrector, reweighting;

// Moves plan in this order.
inline constexpr std::array kAll = {interpolation,
                                    near_differential,
                                    differential,
                                    normal_sample,
                                    leader_mutation,
                                    follower_mutation,
                                    random_sample,
                                    repair,
                                    descent,
                                    descent_over_ties,
                                    basin_hopping,
                                    multistart,
                                    cuts_over_xu,
                                    cuts_over_both,
                                    cuts_over_xl,
                                    critical_regions,
                                    swap,
                                    uniform_crossover,
                                    cma_es,
                                    gap_descent,
                                    random_reset,
                                    polish,
                                    unconstrained_start,
                                    predictor,
                                    corrector,
                                    reweighting};

// What one move borrows from another.
using Operator = void(const Parents&, Proposal, Random&);
Operator interpolate, differential_step, near_differential_step, draw_like_leaders, mutate_leader,
    mutate_follower, copy_member, long_jump, step_across_tie;
void look_at_ties(Agenda& agenda, const char* move);

}  // namespace blemo::moves
