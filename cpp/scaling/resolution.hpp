#pragma once

#include "function/function.hpp"

namespace blemo {

// A range, or a radius, may be far longer than what decides an optimum. This centres such
// variables on some optima, of like functions, and shortens their resolution to the longer of
// two distances: that between the optima, and that over which an objective changes by its own size,
// below which differences would drown in rounding.
class ResolutionFinder {
 public:
  explicit ResolutionFinder(std::size_t variables)
      : least_(variables, kInfinity), most_(variables, -kInfinity) {}

  Task<> add(Function& function, Point optimum);

  // Returns whether any resolution has changed.
  bool refine(Space& space) const;

 private:
  // An objective around one optimum, in the model's units.
  struct Shape {
    double size;
    Vector jacobian;
    Vector curvature;
  };

  double distance_of_effect(const Shape& shape, std::size_t variable) const;

  Vector least_;
  Vector most_;
  std::vector<Shape> shapes_;
};

}  // namespace blemo
