#pragma once

#include "core/table.hpp"

namespace blemo {

// Finds the nearest among a growing set of points, by a k-d tree with buckets (Bentley, 1975).
class PointIndex {
 public:
  explicit PointIndex(std::size_t dimensions) : nodes_(1, Node(dimensions)) {}

  void add(ConstSpan point, std::size_t label);

  // The labels of all the points at the least distance, in no set order.
  Pooled<std::size_t> nearest(ConstSpan point) const;

 private:
  struct Node {
    explicit Node(std::size_t dimensions);

    void include(ConstSpan point);
    double squared_distance(ConstSpan point) const;

    Vector low;  // The box around its points.
    Vector high;
    Table points;  // A leaf's.
    Pooled<std::size_t> labels;
    std::size_t children = 0;  // The first of two; 0 for a leaf.
    std::size_t axis = 0;
    double cut = 0;  // The second child's points lie above it.
  };

  void split(std::size_t leaf);

  std::vector<Node> nodes_;
};

}  // namespace blemo
