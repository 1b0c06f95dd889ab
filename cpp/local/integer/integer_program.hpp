#pragma once

#include <optional>

#include "core/table.hpp"

namespace blemo {

// Minimises cost . x over whole numbers in a box, subject to row . x <= limit for each row, by
// branch and bound. Each row alone bounds the cost as a knapsack that may be packed in fractions
// (Dantzig, 1957), which is strong for the few dense rows of a packing or covering problem.
struct IntegerProgram {
  struct Outcome {
    std::optional<Vector> best;  // The best point found whose cost is below the cutoff.
    bool is_proved = false;      // There is no better.
  };

  Outcome solve(double cutoff, std::size_t most_nodes) const;

  Vector cost;
  Vector low;
  Vector high;
  Table rows;
  Vector limits;
};

}  // namespace blemo
