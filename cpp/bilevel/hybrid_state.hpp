#pragma once

#include "bilevel/archive.hpp"
#include "bilevel/portfolio.hpp"
#include "bilevel/proposals.hpp"
#include "bilevel/responder.hpp"

namespace blemo {

struct HybridSettings {
  std::size_t population_size = 40;
  std::size_t archive_size = 1000;
  std::size_t max_generations = 2000;
  std::size_t patience = 20;
};

// A portfolio's arm: a move, and whether the follower responds by weights or by projection.
struct Arm {
  explicit Arm(std::size_t number)
      : index(number), move(static_cast<Move>(number / 2)), by_weights(number % 2 == 1) {}

  Arm(Move kind, bool weighted) : Arm(2 * static_cast<std::size_t>(kind) + weighted) {}

  bool descends() const { return move >= Move::kDescend; }

  std::size_t index;
  Move move;
  bool by_weights;
};

// Everything that one generation of Hybrid hands to the next.
struct HybridState {
  HybridState(const Evaluator& problem, const HybridSettings& settings);

  void save(Snapshot& snapshot) const;
  void load(const SnapshotReader& reader, const Evaluator& problem);

  bool is_calibrated() const { return !units[kLower].scale.empty(); }

  std::array<Units, 2> units;
  Table population;  // The best first.
  Archive archive;
  Table reserve;  // Dominated solutions, which return if what dominates them falls.
  Table lessons;  // Responses that refuted another.
  Portfolio portfolio;
  Violations least_violation = {kInfinity, kInfinity};

  // Counters are doubles, as a snapshot stores them.
  struct Counters {
    double waves = 0;  // Of jobs; numbers their random streams.
    double seeded = 0;
    double falls = 0;
    double surprise = 0;        // The recent share of global challenges that refuted a response.
    double rivalry = 0;         // The same for challenges by rivals.
    double audit_cost = 0;      // Lower evaluations per global challenge.
    double audit_savings = 0;   // Lower evaluations set aside for them.
    double last_progress = 0;   // The generation.
    double progress = 0;        // Since then, in units of what counts as progress.
    double population_lag = 0;  // Behind its best member, when it last counted as progress.
    double last_look = 0;       // The generation that last searched far from the population.
    double closing_rounds = 0;
    double closing_outlay = 0;  // Lower evaluations that they have taken.
  } counters;
};

}  // namespace blemo
