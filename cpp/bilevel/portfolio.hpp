#pragma once

#include <vector>

#include "bilevel/jobs.hpp"
#include "bilevel/snapshot.hpp"

namespace blemo {

// Shares evaluations among ways of making a child, by what each has lately gained per evaluation.
// Every one keeps a small share, since what pays changes in the course of a run.
class Portfolio {
 public:
  struct Trial {
    std::size_t arm;
    Counts spent;
    double advance;  // How far the child reached beyond the archive.
    bool survived;   // Whether it joined the population.
  };

  Portfolio() = default;
  // `costs` are first guesses. An arm with a `base_shares` entry of zero is never drawn.
  Portfolio(std::vector<Cost> costs, Vector base_shares);

  // Arms for about `count` children. Dear arms save up their share until it buys a trial, and
  // spend it only when `with_dear`, so that their long chains of requests can share batches.
  std::vector<std::size_t> draw(std::size_t count, bool with_dear);
  void learn(const std::vector<Trial>& trials);

  const Cost& cost(std::size_t arm) const { return costs_[arm]; }
  double least_cost(Level level) const;

  void save(Snapshot& snapshot) const;
  void load(const SnapshotReader& reader);

 private:
  double total_cost(std::size_t arm) const { return costs_[arm][kUpper] + costs_[arm][kLower]; }

  std::vector<Cost> costs_;
  Vector base_shares_;
  Vector credit_;
  Vector outlay_;
  double recent_advance_ = 0;
  Vector savings_;  // In trials.
};

}  // namespace blemo
