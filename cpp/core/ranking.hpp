#pragma once

#include <span>
#include <vector>

#include "core/matrix.hpp"
#include "core/sorter.hpp"

namespace blemo {

// Finite objectives, a row each, and a violation per member: 0 if feasible, possibly infinite.
struct Scores {
  Rows<const double> objectives;
  std::size_t objective_count;
  const double* violation;
  std::size_t size;
};

// Constrained non-dominated sorting and crowding (Deb et al., 2002). Never allocates after
// construction.
//
// Equal points share a rank. Crowding is measured between a front's distinct points and goes to
// the first copy; further copies, and infeasible members, have crowding 0.
class Ranker {
 public:
  explicit Ranker(std::size_t capacity);

  // Returns the best `keep` members by rank, then crowding. Only theirs are sure to be set in
  // `rank` (0 is best) and `crowding`. Requires keep <= scores.size <= capacity.
  std::span<const Index> select(const Scores& scores, std::size_t keep, Index* rank,
                                double* crowding);

 private:
  struct Pass;

  Sorter sorter_;
  Indices order_;
  Indices waiting_;
  Indices infeasible_;
  Indices distinct_;
  Indices latest_;
  Indices previous_;
};

// Turns a difference into a share of a front's span. Halving keeps that of two huge values finite.
inline double per_span(double low, double high) {
  return 0.5 / greater(0.5 * high - 0.5 * low, 1e-300);
}

// The crowded comparison: whether member a beats member b.
inline bool crowded_better(const Index* rank, const double* crowding, Index a, Index b) {
  return (rank[a] < rank[b]) | ((rank[a] == rank[b]) & (crowding[a] > crowding[b]));
}

}  // namespace blemo
