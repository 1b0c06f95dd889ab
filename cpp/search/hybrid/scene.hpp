#pragma once

#include "bilevel/certifier.hpp"

namespace blemo {

struct HybridSettings {
  std::size_t population_size = 40;
  std::size_t archive_size = 1000;
  std::size_t max_generations = 2000;
  std::size_t patience = 20;
};

// What is known of a problem before its run.
struct Situation {
  const Evaluator& problem;
  const Responder::Traits& responder;

  const LevelShape& leader() const { return problem.shape(kUpper); }
  bool has_front() const { return leader().objectives > 1; }
  // Of the follower's, among which the leader chooses.
  bool has_trade_offs() const { return problem.leaders_weights() > 1; }
  bool has_continuous_leader() const { return !leader().space.movable(false).empty(); }
  bool has_many_variables() const { return leader().space.movable(false).size() >= 10; }
  std::size_t leaders_integers() const { return leader().space.movable(true).size(); }
  // Whether a descent has any variable to move.
  bool can_descend() const { return has_continuous_leader() || has_trade_offs(); }
};

// What every part of Hybrid may read of a run.
struct Scene : Situation {
  Scene(const Oracle& its_oracle, const Certifier& its_certifier, const Solutions& best_first,
        const HybridSettings& its_settings)
      : Situation{its_oracle.problem, its_oracle.traits()},
        oracle(its_oracle),
        certifier(its_certifier),
        archive(its_certifier.archive()),
        population(best_first),
        settings(its_settings) {}

  bool may_have_ties() const {
    return oracle.follower().may_have_ties() || certifier.knows_other_basins();
  }

  const Oracle& oracle;
  const Certifier& certifier;
  const SolutionArchive& archive;
  const Solutions& population;
  const HybridSettings& settings;
};

}  // namespace blemo
