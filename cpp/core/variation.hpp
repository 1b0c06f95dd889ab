#pragma once

#include <vector>

#include "core/matrix.hpp"
#include "core/random.hpp"
#include "core/space.hpp"

namespace blemo {

// Probabilities lie in [0, 1]; distribution indices are >= 0.
struct VariationSettings {
  double crossover_probability = 0.9;
  double crossover_eta = 15;
  double mutation_probability = 0.1;
  double mutation_eta = 20;
};

// Fills `winners` by binary tournaments among `size` members, on rank and then crowding.
void hold_tournaments(const Index* rank, const double* crowding, std::size_t size, Index* winners,
                      std::size_t count, Random& random);

// Chosen columns of a population.
struct Mates {
  Rows<const double> variables;
  const Index* columns;
};

// Makes a fixed number of children from parents that lie in `space`. Requires fewer than 2^31 genes
// in all. Never allocates after construction.
class Variation {
 public:
  Variation(const Space& space, const VariationSettings& settings, std::size_t children);

  std::size_t pairs() const { return pairs_; }

  // Bounded simulated binary crossover (Deb and Agrawal, 1995) of `pairs()` couples. Couple i
  // yields children i and pairs() + i; the last is dropped if the number of children is odd.
  void cross(Mates mothers, Mates fathers, Rows<double> children, Random& random);

  // Bounded polynomial mutation (Deb, 2001). An integer moves by at least one, bounds allowing.
  // One without an order comes from either parent, and mutates to any other value.
  void mutate(Rows<double> children, Random& random);

 private:
  void draw_shares(std::size_t genes, Random& random);
  bool cross_row(std::size_t variable, Mates mothers, Mates fathers, const float* shares,
                 double* row) const;
  void redraw_outside(std::size_t variable, Mates mothers, Mates fathers, double* row,
                      Random& random) const;
  std::size_t pick_mutants(std::size_t& position, Random& random);
  void mutate_picked(std::size_t count, Rows<double> children, Random& random);

  const Space* space_;
  VariationSettings settings_;
  std::size_t children_;
  std::size_t pairs_;
  Indices integers_;
  Indices labels_;               // Those of them that have no order.
  std::size_t block_variables_;  // Crossed together, as many as stay in the first-level cache.
  std::size_t mutant_block_;
  float gap_per_log_ = 0;  // Turns the log2 of a uniform draw into the genes between two mutants.
  Vector per_width_;
  Pooled<float> floats_;
  Pooled<std::uint32_t> coins_;
  Vector couple_crosses_;  // 1 or 0.
  Indices mutant_variable_;
  Indices mutant_child_;
};

}  // namespace blemo
