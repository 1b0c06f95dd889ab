#pragma once

#include <vector>

#include "search/blemo/subpopulation.hpp"
#include "search/method.hpp"

namespace blemo {

// upper_size is a multiple of lower_size, which is at least 2.
struct BlemoSettings {
  std::size_t upper_size = 400;
  std::size_t lower_size = 40;
  std::size_t upper_generations = 200;
  std::size_t lower_generations = 40;
  std::size_t archive_size = 1000;
  VariationSettings variation;
};

// Section 4 of Deb and Sinha, KanGAL report 2008005. docs/algorithms.md gives the readings chosen
// where the paper is silent.
class Blemo final : public Method {
 public:
  Blemo(Evaluator& problem, RunSettings run, const BlemoSettings& settings);

  Status step() override;
  Front front() const override { return {archive_.front(), {}, {}}; }
  Findings findings() const override { return {least_violation_}; }

 private:
  // A subpopulation with all that one thread needs to make and improve it.
  struct alignas(64) Worker {
    Worker(const Evaluator& problem, const BlemoSettings& settings);

    Subpopulation followers;
    Variation xu_variation;
    Vector xu;
    Indices elite_columns;
    EliteSet elites;
    Random random;
  };
  using Prepare = void (Blemo::*)(Worker&, std::size_t);

  // One round of lower-level searches.
  struct Round {
    Prepare prepare;
    bool members_are_new;
    std::size_t generations;
    JointPopulation* target;
    std::size_t first_column;
  };

  Status afford(const Counts& cost) const;
  void start();
  void advance();

  void sample_subpopulation(Worker& worker, std::size_t index);
  void breed_subpopulation(Worker& worker, std::size_t index);
  void breed_xu(Worker& worker) const;
  bool is_in_population(const Vector& xu) const;
  void copy_chosen_subpopulation(Worker& worker, std::size_t index);
  void search_and_evaluate(const Round& round);
  void run_group(const Round& round, std::size_t number);
  void select_survivors(std::span<Worker> group, std::size_t number);
  void meet_equalities(std::span<Worker> group);
  void adopt_next_population();
  void list_leaders();

  void save_state(const SnapshotWriter& file) const override;
  void load_state(const SnapshotReader& file) override;

  const BlemoSettings settings_;
  const std::int64_t cost_of_equalities_;  // For one xu.
  JointPopulation combined_;               // R: the parents P, then the children Q.
  JointPopulation next_;                   // S, until it becomes P.
  Indices combined_rank_;
  Vector combined_crowding_;
  Indices leaders_;  // The members of P with the first upper rank.
  Indices champions_;
  std::vector<Worker> workers_;
  std::vector<Batch> batches_;
  const std::size_t groups_;              // Of workers that advance in lock-step.
  std::vector<LaneRanker> lane_rankers_;  // For each group, if they suit it.
  Ranker ranker_;
  Archive archive_;
  Vector record_;
  Violations least_violation_ = {kInfinity, kInfinity};
};

inline std::unique_ptr<Method> blemo_method(Evaluator& problem, RunSettings run,
                                            const BlemoSettings& settings) {
  return std::make_unique<Blemo>(problem, std::move(run), settings);
}

}  // namespace blemo
