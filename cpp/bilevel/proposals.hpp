#pragma once

#include "bilevel/archive.hpp"
#include "bilevel/responder.hpp"

namespace blemo {

// The ways to make a child. Each moves xu together with the start and weights of its response.
enum class Move : std::uint8_t {
  kFillGap,         // Between, or just beyond, two neighbours on the front.
  kNearDifference,  // Differential evolution among neighbours on the front.
  kDifference,      // Differential evolution over the population.
  kBlend,           // Around the best members, along the directions in which they differ.
  kMutateLeader,    // One of the leader's variables, at any scale.
  kMutateFollower,  // One of the follower's variables or weights, at any scale.
  kRestart,         // Anywhere.
  kRepair,          // One of the above, then back onto the leader's constraints.
  kDescend,         // The leader's local descent.
  kDescendTies,     // The same, also choosing among the follower's ties.
  kHop,             // A long jump in a few variables, then descent.
  kFreshDescent,    // Anywhere, then descent.
};
constexpr std::size_t kMoves = 12;

// Reads a generation's parents, and never changes them, so that threads can share it.
class Proposer {
 public:
  // `population` is sorted, the best first. It may be empty only for kRestart.
  Proposer(const Evaluator& problem, const Record& record, const Table& population,
           const Archive& archive, const Vector& spans);

  void propose(Move move, bool by_weights, double* child, Random& random) const;

 private:
  bool has_front() const { return archive_.size() >= 4; }
  const double* from_population(Random& random) const;
  const double* parent(Random& random) const;
  std::size_t neighbour(std::size_t position, double looseness, Random& random) const;
  double separation(std::size_t a, std::size_t b) const;

  void add_difference(double* child, double factor, const double* to, const double* from) const;
  void fill_gap(double* child, Random& random) const;
  void move_among_neighbours(double* child, Random& random) const;
  void move_across_population(double* child, Random& random) const;
  void blend(double* child, Random& random) const;
  void mutate_weights(double* child, Random& random) const;
  void restart(double* child, Random& random) const;
  void make_valid(double* child) const;

  const Space& upper_;
  const Space& lower_;
  const Record& record_;
  const Table& population_;
  const Archive& archive_;
  const Vector& spans_;
};

}  // namespace blemo
