#pragma once

#include "core/random.hpp"
#include "core/table.hpp"

namespace blemo {

// The logarithm of the standard normal distribution function, far into its tail.
double log_normal_cdf(double z);

// The hypervolume that a point with independent normal objectives is expected to add to a front
// (Emmerich, 2005). With one objective that is the expected improvement. It is exact up to three.
// With more, it is a lower bound: the most that the point adds within any of a sample of boxes.
class Improvement {
 public:
  // Objectives are minimised, and of size 1.
  Improvement(const Table& front, ConstSpan reference, Random random);

  double log_expected(ConstSpan mean, ConstSpan deviation) const;

 private:
  // Of the region that the front does not dominate: for each objective, its low and its high level.
  void add_box(std::initializer_list<double> ends);
  void slice_plane(const Table& front, ConstSpan reference);
  void sweep_space(const Table& front, ConstSpan reference);
  void sample_corners(const Table& front, ConstSpan reference, Random& random);
  Index level_of(std::size_t objective, double value) const;

  std::vector<Vector> levels_;  // For each objective, ascending from minus infinity.
  Indices boxes_;
  mutable Matrix integrals_;  // Of each objective's distribution function, up to each level.
};

}  // namespace blemo
