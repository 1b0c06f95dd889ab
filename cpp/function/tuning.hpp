#pragma once

// The thresholds that decide what is feasible, and what differences can tell. Lengths are shares of
// Space::length; a "step" is the finite-difference step.
namespace blemo::tuning {

struct Feasibility {
  // What a constraint may miss by, as a share of its scale. Steps aim inside an inequality, so its
  // allowance is only for those that leave no room. Newton steps square an equality's miss, so the
  // root of the rounding error is reached in one step fewer and loses nothing.
  static constexpr double kInequality = 1e-12;
  static constexpr double kEquality = 1e-8;
  // A miss within tolerance still counts, as the least violation, if mending it costs an objective
  // this share of its scale and size.
  static constexpr double kJump = 1e-3;
  static constexpr double kLeastViolation = 1e-300;
  // A descent keeps each constraint's scale within this factor of its size at the point.
  static constexpr double kScaleLatitude = 10;
  // Margins for noise are this many times its measured size.
  static constexpr double kNoiseWidth = 4;
};

struct Differences {
  // The step where there is no noise. A central difference is then good to about 1e-10, and a kink
  // is seen only from very near.
  static constexpr double kStep = 1e-6;
  // With heavy noise: any wider, and the stencil is no longer local.
  static constexpr double kWidestStep = 0.04;
  // Second differences lose twice the digits, so a Hessian takes this many steps, up to a limit.
  static constexpr double kHessianSteps = 100;
  static constexpr double kWidestHessianStep = 0.1;
  // A curvature of this many times the output's scale is taken for a kink, and a change of slope of
  // as many for a jump.
  static constexpr double kSharpness = 1e3;
  // Up to so many times that, it is no kink if half the step gives it again, to this share.
  static constexpr double kSlightKink = 200;
  static constexpr double kSameCurvature = 0.01;
  // A constraint has no kink if its slope changes by less than this share within a step.
  static constexpr double kFlank = 0.1;
  // Variables interact if moving all at once is off by this share of their own bending.
  static constexpr double kCoupling = 1e-3;
};

}  // namespace blemo::tuning
