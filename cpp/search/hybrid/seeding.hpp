#pragma once

#include "search/hybrid/convergence.hpp"
#include "search/hybrid/scene.hpp"
#include "search/hybrid/visits.hpp"
#include "search/linear_limits.hpp"

namespace blemo {

// Measures the model, and makes the first population: warm starts, and then random seeds.
struct Seeding {
  // These two return whether the caps allowed it.
  bool calibrate();
  bool add_seeds(std::size_t count);

  std::size_t warm_starts_due() const;
  // The number for the next wave, or 0 if the first population is complete.
  std::size_t seeds_due() const;

  const Scene& scene;
  Oracle& oracle;
  Certifier& certifier;
  Selection selection;
  LinearLimits& limits;
  Visits& visits;
  double& seeded;
  double& inherited;
  Convergence& convergence;
};

}  // namespace blemo
