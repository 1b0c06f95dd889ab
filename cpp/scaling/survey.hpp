#pragma once

#include "function/function.hpp"

namespace blemo {

// Finds out which bounds are far wider than the model's features, and where those features lie.
//
// Far from its features a function is monotonous: it follows a power law, explodes, fails or stays
// level. So each axis is walked from its far end towards its anchor, on rungs of shrinking
// distance, until some output does something else. That takes no knowledge of the units.
class Survey {
 public:
  static constexpr double kBlindRadius = 10;  // Where nothing tells of the units.

  // `space` has the variables of the functions that will be walked.
  explicit Survey(Space space);

  // The most evaluations that walking one function along these axes takes.
  double cost(const Indices& axes) const;

  // Those whose bounds are wide in plain numbers, for when evaluations are too dear to try all.
  Indices suspect(Indices axes) const;

  // Those along which no feature is known yet, or only one near the anchor.
  Indices unsettled(Indices axes) const;

  // Other variables are held among their known features, or at their anchors.
  // `mirrored` takes the other side of each anchor, where there is about as much room.
  Task<> walk(Function& function, Indices axes, bool mirrored = false);

  bool has_found_wide() const;

  // A radius for each variable, as Space holds them.
  Vector radii() const;

 private:
  struct Axis {
    double room = 0;         // The signed distance from the anchor to the further bound.
    double feature = 0;      // The distance of the outermost one; 0 if none is known.
    double like_others = 0;  // That at which it matters as much as other axes do at their features.
  };

  Vector base_point() const;
  bool is_near(const Axis& axis, double distance) const;

  Space space_;
  std::vector<Axis> axes_;
};

}  // namespace blemo
