#pragma once

#include "bilevel/solution_archive.hpp"

namespace blemo {

// What moves breed from, and the steps that they share. A child's genes are xu, the weights and,
// for a responder that follows hints, xl. Nothing here changes, so threads can share it.
class Parents {
 public:
  // `members` is sorted, the best first. While it is empty, children can only be sampled anywhere.
  Parents(const Evaluator& problem, const Responder::Traits& traits, const Solutions& members,
          const SolutionArchive& front, const Vector& objective_spans)
      : upper(problem.shape(kUpper).space),
        lower(problem.shape(kLower).space),
        population(members),
        archive(front),
        spans(objective_spans),
        xl_is_a_gene(traits.follows_hints()),
        xl_is_predicted(traits.starts_from_hints()) {}

  // The better of two members of the population.
  ConstSolution by_tournament(Random& random) const;
  // The same, or at times a member of the archive.
  ConstSolution any(Random& random) const;

  // Another position in the archive, among about the `looseness` nearest. Requires a front.
  std::size_t neighbour(std::size_t position, double looseness, Random& random) const;
  // The two positions at the widest of about so many gaps. Requires a front.
  std::pair<std::size_t, std::size_t> wide_gap(double compared, Random& random) const;
  // The squared distance between two positions, in shares of the front's extent.
  double separation(std::size_t a, std::size_t b) const { return archive.separation(a, b, spans); }

  std::size_t any_variable(Level level, Random& random) const;
  void add_difference(Solution child, double factor, ConstSolution to, ConstSolution from) const;
  // Moves a random variable of a level by about `step_size` of its length, and an integer by at
  // least one.
  void nudge(Solution child, Level level, double step_size, Random& random) const;
  // A few variables of the leader's follow an even sequence, if `serial` is a place in it.
  void sample_anywhere(Solution child, Random& random, double serial = -1) const;
  // To that share of its range, if its bounds tell its size.
  void set_level(Solution child, std::size_t variable, double share) const;
  static void draw_weights(Solution child, Random& random);  // Evenly, once they are made valid.
  void make_valid(Solution child) const;

  const Space& upper;
  const Space& lower;
  const Solutions& population;
  const SolutionArchive& archive;
  const Vector& spans;
  const bool xl_is_a_gene;
  const bool xl_is_predicted;  // It moves with differences, even if it is no gene.
};

// The place of a run's sample with this number, in a sequence that starts by the seed.
double serial_of(double number, std::uint64_t seed);

// A share of a length on any scale: mostly one that explores, otherwise one that refines.
double any_step_size(Random& random);

}  // namespace blemo
