#pragma once

#include <span>
#include <vector>

#include "core/lane_ranker.hpp"
#include "core/population.hpp"
#include "core/ranking.hpp"
#include "core/variation.hpp"

namespace blemo {

// Columns of some population that serve as second parents.
struct EliteSet {
  Rows<const double> variables;
  std::span<const Index> columns;
};

// NSGA-II (Deb et al., 2002) with evaluation left to the caller, so that many can share a batch.
// Members are the first size() columns of population(), and children the next size(). Never
// allocates after construction.
class Nsga2 {
 public:
  Nsga2(const LevelShape& shape, const VariationSettings& settings, std::size_t size);

  std::size_t size() const { return size_; }
  Population& population() { return population_; }
  const Population& population() const { return population_; }

  void sample_members(Random& random);

  // Makes the members as offspring of the first `size` of another, ranked population.
  void breed_members(Rows<const double> variables, const Index* rank, const double* crowding,
                     std::size_t size, Random& random);

  // Requires that the members have been evaluated.
  void rank_members();

  // Mates tournament winners with random elites, or with other winners if there are no elites.
  void breed_children(const EliteSet& elites, Random& random);

  // Keeps the better half of members and children. Requires that the children have been evaluated.
  void select_survivors();
  // The same for several searches of one size, at most as many as the ranker has lanes.
  static void select_survivors(std::span<Nsga2* const> searches, LaneRanker& ranker);

 private:
  void keep_best();
  void keep(std::span<const Index> survivors);

  std::size_t size_;
  Population population_;
  Variation variation_;
  Ranker ranker_;
  Indices parents_;
  Indices survivors_;
  Indices survives_;
  Indices vacated_;
  Indices promoted_;
};

}  // namespace blemo
