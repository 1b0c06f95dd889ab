#pragma once

#include "solvers/hybrid/moves/move.hpp"
#include "solvers/hybrid/portfolio.hpp"

namespace blemo {
namespace moves {

extern const Move kFillGap, kNearDifference, kDifference, kBlend, kMutateLeader, kMutateFollower,
    kRestart, kRepair, kDescend, kDescendTies, kHop, kFreshDescent, kHold, kWish, kChooseTie,
    kPivot, kSwap, kRecombine, kAdapt, kBridge, kLeap, kPolish, kTrespass, kTrace, kCorrect,
    kReweigh;

inline constexpr std::array kAll = {
    &kFillGap, &kNearDifference, &kDifference, &kBlend,       &kMutateLeader, &kMutateFollower,
    &kRestart, &kRepair,         &kDescend,    &kDescendTies, &kHop,          &kFreshDescent,
    &kHold,    &kWish,           &kChooseTie,  &kPivot,       &kSwap,         &kRecombine,
    &kAdapt,   &kBridge,         &kLeap,       &kPolish,      &kTrespass,     &kTrace,
    &kCorrect, &kReweigh};

}  // namespace moves

// An arm of the portfolio: a move, and whether the follower responds by weights or by its hint.
struct Arm {
  explicit Arm(std::size_t number) : index(number) { assert(number < 2 * moves::kAll.size()); }
  Arm(const Move& move, bool by_weights);

  const Move& move() const { return *moves::kAll[index / 2]; }
  bool by_weights() const { return index % 2 == 1; }

  std::size_t index;
};

std::vector<Portfolio::Option> portfolio_options(const Situation& situation);
// The descents that a new best member gets, one after another.
std::vector<std::size_t> polishing_arms(const Situation& situation);

}  // namespace blemo
