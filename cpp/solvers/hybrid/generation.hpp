#pragma once

#include "solvers/hybrid/context.hpp"

namespace blemo {

struct GenerationPlan {
  std::vector<Order> orders;
  Audits audits;
  Counts budget{};    // For both.
  double effort = 1;  // The generations that it counts as, in the wait for progress.
};

// Returns whether the caps allowed any of the audits.
bool run_generation(Context& context, std::size_t number, GenerationPlan plan);

}  // namespace blemo
