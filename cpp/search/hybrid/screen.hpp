#pragma once

#include "bilevel/solution_archive.hpp"
#include "core/random.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// Spares the follower a child that could not matter, by the leader's values at a guess of the
// response. It does so only while guesses have been proving right, and always lets a sample
// through.
class Screen {
 public:
  enum Guess : std::uint8_t { kPredicted, kRough };

  // What a child must reach to join the population or the archive.
  class Bar {
   public:
    Bar(const Solutions& population, std::size_t full_size, const SolutionArchive& archive,
        const Vector& spans);
    bool is_set() const { return is_set_; }
    // Positive for one that falls short.
    double lag(ConstSolution member) const;

   private:
    const Solutions& population_;
    const SolutionArchive& archive_;
    const Vector& spans_;
    bool is_set_;
  };

  bool wants(Guess guess, Random& random) const;
  bool rules_out(Guess guess, Random& random) const;
  // For a child that was solved although its guess lagged.
  void learn(Guess guess, double guessed_lag, double true_lag);

  static void visit(auto& self, const auto& file) { file.filled("errors", self.errors_, kShare); }

 private:
  Vector errors_ = {0.2, 0.2};  // The recent share of guesses that made a lag look far greater.
};

}  // namespace blemo
