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
  std::vector<Index> order_;
  std::vector<Index> waiting_;
  std::vector<Index> infeasible_;
  std::vector<Index> distinct_;
  std::vector<Index> latest_;
  std::vector<Index> previous_;
};

// The crowded comparison: whether member a beats member b.
inline bool crowded_better(const Index* rank, const double* crowding, Index a, Index b) {
  return (rank[a] < rank[b]) | ((rank[a] == rank[b]) & (crowding[a] > crowding[b]));
}

}  // namespace blemo
