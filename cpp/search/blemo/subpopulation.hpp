#pragma once

#include <span>

#include "core/nsga2.hpp"
#include "model/evaluator.hpp"

namespace blemo {

// A follower's NSGA-II at one fixed xu.
class Subpopulation {
 public:
  Subpopulation(const Evaluator& problem, const VariationSettings& settings, std::size_t size)
      : search(problem.shape(kLower), settings, size),
        xu_(problem.shape(kUpper).variables(), size) {}

  void set_xu(ConstSpan xu) { xu_.fill_columns(xu); }
  Rows<const double> xu() const { return xu_.from(0); }

  Batch members() { return batch_from(0); }
  Batch children() { return batch_from(search.size()); }

  Nsga2 search;

 private:
  Batch batch_from(std::size_t column) {
    Population& population = search.population();
    return {xu(), population.variables.from(column), population.outputs.from(column),
            search.size()};
  }

  Matrix xu_;  // Repeated in every column, as batches want it.
};

// BLEMO's whole population, as both levels see it. Subpopulations are runs of columns.
struct JointPopulation {
  JointPopulation(const Evaluator& problem, std::size_t capacity)
      : upper(problem.shape(kUpper), capacity), lower(problem.shape(kLower), capacity) {}

  // Writes or reads a member's variables and objectives, laid out as Layout says.
  void read_solution(std::size_t member, Span record) const;
  void write_solution(std::size_t member, ConstSpan record);

  Population upper;
  Population lower;
};

// The members of one subpopulation that have its best rank at the upper level. Returns how many
// were written to `elites`.
std::size_t find_elites(const Index* upper_rank, std::size_t first, std::size_t size,
                        Index* elites);

// Step 4. Orders subpopulations of `size` members by their best member with the first lower rank,
// judged on upper rank and then crowding. `champions` has an entry per subpopulation; on return it
// holds those best members, the best first.
void order_subpopulations(const Index* upper_rank, const double* upper_crowding,
                          const Index* lower_rank, std::size_t size, std::span<Index> champions);

}  // namespace blemo
