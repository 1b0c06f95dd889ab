#include "core/point_index.hpp"

#include "core/space.hpp"

namespace blemo {

PointIndex::Node::Node(std::size_t dimensions)
    : low(dimensions, kInfinity), high(dimensions, -kInfinity), points(dimensions) {}

void PointIndex::Node::include(ConstSpan point) {
  for (std::size_t v = 0; v < point.size(); ++v) {
    low[v] = std::min(low[v], point[v]);
    high[v] = std::max(high[v], point[v]);
  }
}

double PointIndex::Node::squared_distance(ConstSpan point) const {
  double total = 0;
  for (std::size_t v = 0; v < point.size(); ++v)
    total += square(std::max({low[v] - point[v], point[v] - high[v], 0.0}));
  return total;
}

void PointIndex::add(ConstSpan point, std::size_t label) {
  constexpr std::size_t kBucket = 32;
  std::size_t at = 0;
  for (nodes_[at].include(point); nodes_[at].children != 0; nodes_[at].include(point)) {
    at = nodes_[at].children + (point[nodes_[at].axis] > nodes_[at].cut ? 1 : 0);
  }
  nodes_[at].points.append(point);
  nodes_[at].labels.push_back(label);
  if (nodes_[at].labels.size() > kBucket) split(at);
}

// Across the middle of the longest side, which keeps boxes compact around clusters.
void PointIndex::split(std::size_t leaf) {
  Node& node = nodes_[leaf];
  const std::size_t dimensions = node.low.size();
  for (std::size_t v = 0; v < dimensions; ++v) {
    if (node.high[v] - node.low[v] > node.high[node.axis] - node.low[node.axis]) node.axis = v;
  }
  node.cut = (node.low[node.axis] + node.high[node.axis]) / 2;
  if (!(node.cut < node.high[node.axis])) return;
  std::vector halves(2, Node(dimensions));
  for (std::size_t i = 0; i < node.labels.size(); ++i) {
    Node& half = halves[node.points[i][node.axis] > node.cut ? 1 : 0];
    half.include(node.points[i]);
    half.points.append(node.points[i]);
    half.labels.push_back(node.labels[i]);
  }
  node.points = Table(dimensions);
  node.labels = {};
  node.children = nodes_.size();
  nodes_.insert(nodes_.end(), halves.begin(), halves.end());
}

Pooled<std::size_t> PointIndex::nearest(ConstSpan point) const {
  Pooled<std::size_t> labels;
  double least = kInfinity;
  for (Pooled<std::size_t> open(1); !open.empty();) {
    const Node& node = nodes_[open.back()];
    open.pop_back();
    if (node.squared_distance(point) > least) continue;
    if (node.children != 0) {
      const std::size_t own_side = point[node.axis] > node.cut ? 1 : 0;
      open.insert(open.end(), {node.children + 1 - own_side, node.children + own_side});
    }
    for (std::size_t i = 0; i < node.labels.size(); ++i) {
      double distance = 0;
      for (std::size_t v = 0; v < point.size(); ++v)
        distance += square(node.points[i][v] - point[v]);
      if (distance < least) labels.clear();
      least = std::min(least, distance);
      if (distance == least) labels.push_back(node.labels[i]);
    }
  }
  return labels;
}

}  // namespace blemo
