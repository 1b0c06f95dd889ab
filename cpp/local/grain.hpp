#pragma once

#include "local/function.hpp"

namespace blemo {

// A range, or a reach, may be far longer than what decides an optimum. This centres such
// variables on some optima, of like functions, and shortens their grain to the longer of
// two distances: that between the optima, and that over which an objective changes by its own size,
// below which differences would drown in rounding.
class GrainFinder {
 public:
  explicit GrainFinder(std::size_t variables)
      : least_(variables, kInfinity), most_(variables, -kInfinity) {}

  Task<> add(Function& function, Point optimum);

  // Returns whether any grain has changed.
  bool refine(Space& space) const;

 private:
  // An objective around one optimum, in the model's units.
  struct Shape {
    double size;
    Vector slope;
    Vector curvature;
  };

  double distance_of_effect(const Shape& shape, std::size_t variable) const;

  Vector least_;
  Vector most_;
  std::vector<Shape> shapes_;
};

}  // namespace blemo
