#pragma once

#include "search/surrogate/observations.hpp"

namespace blemo {

// The unit cube that the models live in. Its axes are the leader's variables that can move, and
// then the shares into which the follower's weights are split.
class Cube {
 public:
  // The observations set the scales of the weights, and the range of a variable without a bound.
  Cube(const Evaluator& problem, const Observations& seen);

  std::size_t size() const { return axes_.size(); }
  // Where an axis stands for an integer, the number of its values; otherwise 0.
  double values_along(std::size_t axis) const {
    return axes_.integer[axis] ? axes_.width(axis) + 1 : 0;
  }
  // For each axis, whether its values have no order.
  Pooled<char> labels() const { return {axes_.unordered.begin(), axes_.unordered.end()}; }
  // The axes in the variables' own units.
  const Space& axes() const { return axes_; }
  // Where the range of an axis has moved, earlier points may lie too far out to be modelled.
  static bool is_near(ConstSpan point) {
    return std::ranges::all_of(point, [](double place) { return std::abs(place - 0.5) < 1.5; });
  }
  // The points before the first model, and the first of them.
  std::size_t design_size() const;
  void centre(Span point) const;

  Vector point_of(ConstSpan xu, ConstSpan weights) const;
  Vector even_weights() const;  // In own units.
  Question question_at(ConstSpan point) const;
  double to_cube(std::size_t axis, double value) const;
  double from_cube(std::size_t axis, double place) const { return axes_.at(axis, place); }
  // Moves integers to the middle of their cells.
  void snap(Span point) const;

 private:
  void add_variable(Index variable, const Observations& seen);
  void measure_scales(const Observations& seen, Part objectives, Part weights);

  const Space& upper_;
  Indices variables_;
  std::vector<Part> groups_;  // Of the weights: one for each follower with trade-offs.
  Vector scales_;
  Space axes_;
};

// The best spread of some random ones.
Table latin_hypercube(std::size_t count, std::size_t dimensions, Random random);

double squared_distance(ConstSpan a, ConstSpan b);

}  // namespace blemo
