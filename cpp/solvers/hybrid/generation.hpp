#pragma once

#include "solvers/hybrid/context.hpp"

namespace blemo {

struct GenerationPlan {
  std::vector<std::size_t> arms;  // Of the portfolio, a child each.
  std::size_t audits = 0;
  Counts budget{};  // For both.
};

void run_generation(Context& context, std::size_t number, GenerationPlan plan);

}  // namespace blemo
