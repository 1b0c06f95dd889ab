#pragma once

#include "core/random.hpp"
#include "function/function.hpp"

// Searches the follower's functions for a better point than a solver's answer.
namespace blemo {

struct BlockEffort {
  // A follower with at most so many variables is one block, and gets so many global searches.
  std::size_t whole;
  int global_searches;
  // A larger one gets a local solve in each of so many random blocks of this size.
  std::size_t blocks;
  std::size_t size;
  double budget = kInfinity;  // Evaluations. Under a tight one, less goes to measuring scales.
};

struct BlockFindings {
  // The most that any objective gained at a point that is no worse in all. It is NaN until a search
  // has ended or found a better point.
  double gain = std::numeric_limits<double>::quiet_NaN();
  bool is_clear = false;  // No solver that is merely inexact would leave such a gain.
};

// A search that its job cannot pay for is passed over. `found` is kept up to date, so it also
// holds if the deadline comes first.
Task<> search_blocks(Function& follower, const Point& row, BlockEffort effort, Random& random,
                     BlockFindings& found);

}  // namespace blemo
