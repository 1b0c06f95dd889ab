#pragma once

#include "solvers/hybrid/audits.hpp"
#include "solvers/hybrid/convergence.hpp"
#include "solvers/hybrid/portfolio.hpp"
#include "solvers/solver.hpp"

namespace blemo {

struct HybridSettings {
  std::size_t population_size = 40;
  std::size_t archive_size = 1000;
  std::size_t max_generations = 2000;
  std::size_t patience = 20;
};

// Everything that one generation of Hybrid hands to the next. A snapshot must have the population
// and the archive; the rest has been learnt, and can be learnt again.
struct HybridState {
  HybridState(const Evaluator& problem, const MemberLayout& layout, const HybridSettings& settings,
              const Responder::Traits& traits);

  void save(const SnapshotWriter& file, const Evaluator& problem) const;
  void load(const SnapshotReader& file, const Evaluator& problem);

  Members population;  // The best first.
  MemberArchive archive;

  Units leader_units;
  Members reserve;  // Dominated solutions, which return if what dominates them falls.
  Members lessons;  // Responses that refuted another.
  Portfolio portfolio;
  Suspicion suspicion;
  AuditSchedule audits;
  Convergence convergence;
  Violations least_violation = {kInfinity, kInfinity};
  double waves = 0;  // Of jobs; numbers their random streams.
  double seeded = 0;
};

}  // namespace blemo
