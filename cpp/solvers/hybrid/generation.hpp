#pragma once

#include "solvers/hybrid/context.hpp"

namespace blemo {

struct GenerationPlan {
  std::vector<Order> orders;
  Audits audits;
  Counts budget{};  // For both.
  double fullness = 1;  // Less if the caps have cut the orders short.
};

// Returns whether the caps allowed any of the audits.
bool run_generation(Context& context, std::size_t number, GenerationPlan plan);

}  // namespace blemo
