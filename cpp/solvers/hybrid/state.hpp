#pragma once

#include "solvers/hybrid/audits.hpp"
#include "solvers/hybrid/convergence.hpp"
#include "solvers/hybrid/leader_limits.hpp"
#include "solvers/hybrid/leader_scales.hpp"
#include "solvers/hybrid/leader_strategy.hpp"
#include "solvers/hybrid/pace.hpp"
#include "solvers/hybrid/polishing.hpp"
#include "solvers/hybrid/portfolio.hpp"
#include "solvers/hybrid/response_model.hpp"
#include "solvers/hybrid/screen.hpp"
#include "solvers/hybrid/tracing.hpp"
#include "solvers/hybrid/visits.hpp"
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

  bool knows_other_basins() const { return suspicion.has_seen_a_fall() || !runners_up.empty(); }
  AuditSchedule::Scene scene(const Responder::Traits& traits) const {
    return {archive, suspicion, traits, knows_other_basins()};
  }

  Members population;  // The best first.
  MemberArchive archive;

  Units leader_units;
  Members reserve;     // Dominated solutions, which return if what dominates them falls.
  Members lessons;     // Responses that refuted another.
  Members runners_up;  // Local optima that may do so at another xu.
  LeaderScales scales;
  LeaderLimits limits;
  Visits visits;
  LeaderStrategy strategy;
  Portfolio portfolio;
  Polishing polishing;
  Tracing tracing;
  Pace pace;
  ResponseModel response_model;
  Screen screen;
  Suspicion suspicion;
  AuditSchedule audits;
  Convergence convergence;
  Violations least_violation = {kInfinity, kInfinity};
  double unbounded = 0;  // Responses that ran away.
  double waves = 0;      // Of jobs; numbers their random streams.
  double seeded = 0;
  double sampled = 0;         // Points anywhere, after the seeds.
  double first_descents = 0;  // Rounds of them, in the opening.
};

}  // namespace blemo
