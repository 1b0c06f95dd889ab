#pragma once

#include <cstddef>

#include "function/tuning.hpp"

// The thresholds that the parts of the local solver share, or that decide what it calls optimal.
namespace blemo::tuning {

struct Sqp {
  // Iterations in a row without a gain beyond error, after which it gives up.
  static constexpr int kMostIdle = 4;
  // Steps on the violation alone: where the linearised constraints conflict, and at kinks.
  static constexpr int kMostRestorations = 12;
  static constexpr int kMostRetriesAtKinks = 3;
  // A kink within this many steps cannot be placed by the stencil, so the axes are searched, unless
  // the planned move is next to nothing.
  static constexpr double kAtKink = 2;
  static constexpr double kOnKink = 1e-3;
  // Along a ridge, moves of fewer steps than this go on gaining without getting anywhere.
  static constexpr double kCreep = 100;
  // A stall is taken for an optimum if the plan was this short, in steps, or promised no more than
  // this many errors. Otherwise the derivatives were wrong.
  static constexpr double kExplainedLength = 4;
  static constexpr double kExplainedGain = 100;

  // Between these lengths a step along a constraint is only held back by assumed curvature, and is
  // planned again to reach kBoldLength.
  static constexpr double kShortestCreep = 3e-6;
  static constexpr double kLongestCreep = 0.05;
  static constexpr double kBoldLength = 0.5;
  // A first step this long is rough anyway, and not worth a Hessian.
  static constexpr double kRoughLength = 1e-3;
  // A Hessian serves again within this distance, while steps shrink at least by this factor, and
  // each variable keeps this share of its bend.
  static constexpr double kHessianRadius = 0.01;
  static constexpr double kHessianContraction = 0.2;
  static constexpr double kFlattened = 0.3;
  // A step up to this long needs no further stencil, if it turns out as planned. What third
  // derivatives leave of it is then about its square.
  static constexpr double kLongestLanding = 3e-4;
  // Up to this length, most steps that follow a whole one are taken whole too.
  static constexpr double kLongestTrusted = 0.03;
  // Within this distance of a known optimum, a step has entered its basin.
  static constexpr double kHome = 2e-3;
  // The last step is not worth an evaluation if it is shorter.
  static constexpr double kNegligibleLength = 1e-10;
  // Unless it gains more than this, in scaled objectives.
  static constexpr double kNegligibleGain = 1e-8;
  // A violation below this that no longer shrinks by the next factor comes from aiming inside.
  static constexpr double kHairsBreadth = 1e-9;
  static constexpr double kShrinking = 0.1;
  // Nor is that done where it costs more than this, in scaled objectives, as beside a huge price.
  static constexpr double kDearestMargin = 1e-7;
};

// Shares of the gain that a step's slope promises. On a parabola the full step gains a half.
struct LineSearch {
  static constexpr double kFullStep = 0.2;
  static constexpr double kCorrectedStep = 0.1;
  static constexpr double kShortenedStep = 0.05;
  // Less than this, after shortening, suggests a kink ahead.
  static constexpr double kPoorStep = 0.02;
  // More than this means flatter ground than a parabola, so the step is doubled. The last step is
  // tiny and near the noise, so it must show more, and gain this many errors.
  static constexpr double kFlatGround = 0.56;
  static constexpr double kFlatAtTheEnd = 0.7;
  static constexpr double kClearGain = 20;
  static constexpr int kLongestExtension = 64;
  // Backtracking shrinks a step by a factor in this range, or blindly, down to a share of a step.
  static constexpr double kLeastShrink = 0.1;
  static constexpr double kMostShrink = 0.5;
  static constexpr double kBlindShrink = 0.3;
  static constexpr double kShortest = 0.01;
  // A step that leaves this share of the violation has met a steep constraint, and is doubled too.
  static constexpr double kSteepRemainder = 0.25;
  // A restoration tries so many lengths for a fall in the violation of this share.
  static constexpr int kRestorationTries = 6;
  static constexpr double kRestorationGain = 1e-3;
};

// What a local solve's objectives may be off by, as shares of their change over one length.
struct Precision {
  // It stops within a tenth of a step, and the bottom of a bowl rises with the square of that.
  static constexpr double kSmooth = 1e-13;
  // It aims a hair inside inequalities, and meets equalities within their tolerance.
  static constexpr double kConstrained = 1e-9;
  static constexpr double kKinked = 1e-8;
  // Of that, this share is what aiming inside a constraint may cost.
  static constexpr double kMarginShare = 0.01;
};

// Scaled weights. A gain at the raised one is a thousand times the error of a constrained solve.
struct WeakFaces {
  static constexpr double kNextToNone = 1e-4;
  static constexpr double kRaised = 1e-3;
  static constexpr int kIterations = 6;
};

struct Newton {
  // Where bounds are wide, a step spans at most so many lengths.
  static constexpr double kLongestStep = 100;
  // The least curvature assumed, as a share of the slope: a linear problem's step then spans its
  // range a thousand times, and ends at a constraint.
  static constexpr double kCurvatureFloor = 1e-3;
  // Up to this many floors, a measured curvature may be the rounding of terms that cancel.
  static constexpr double kNearFloor = 30;
  // For a variable with no slope, and for any, as shares of the largest floor; and if all are flat.
  static constexpr double kFlatFloor = 1e-2;
  static constexpr double kLeastFloor = 1e-7;
  static constexpr double kFloorOfPlateau = 1e-9;
  // A huge penalty holds its variable at a bound, and must not drown the others. So that counts as
  // at most this many times steeper than they are.
  static constexpr double kPinnedLead = 1e4;
  // A separable plan is made again, so many times, if its multipliers change a curvature this much.
  static constexpr int kMostPasses = 3;
  static constexpr double kReplanChange = 0.05;
  // In the Hessian with a unit diagonal, anything smaller is rounding: a negative eigenvalue, an
  // eigenvalue, a slope.
  static constexpr double kIndefinite = 1e-6;
  static constexpr double kEigenvalueError = 1e-11;
  static constexpr double kSlopeError = 1e-10;
  // What is left of slopes that cancel, or of a normal that depends on others.
  static constexpr double kCancellation = 1e-6;
  // A direction may be this many times flatter than an old Hessian has it.
  static constexpr double kMostFlattening = 100;
  // Steps aim this far inside an inequality, and may miss a bound by this much before clipping.
  static constexpr double kMargin = 1e-12;
  static constexpr double kBoundSlack = 1e-11;
  // A penalty is exact above the multiplier. It falls slowly, so that steps do not cycle.
  static constexpr double kPenaltyFactor = 1.5;
  static constexpr double kPenaltyMemory = 0.3;
};

struct WithoutDerivatives {
  static constexpr int kMostRounds = 6;
  // The evolution strategy's first step; the second round looks much nearer, for a narrow ridge.
  static constexpr double kSpread = 1e-3;
  static constexpr double kNarrowSpread = 1e-5;
  // A round that gains less, in scaled objectives, is the last.
  static constexpr double kLeastGain = 1e-9;
};

struct Integers {
  // Combinations that a local solve tries at once, and what a continuous solve for each divides
  // that by.
  static constexpr double kEnumerated = 128;
  static constexpr double kCostOfMixed = 16;
  // Pairs of variables tried in one round, without and with continuous solves.
  static constexpr double kPairs = 500;
  static constexpr double kMixedPairs = 30;
  static constexpr int kMostRounds = 10000;  // A backstop.
};

}  // namespace blemo::tuning
