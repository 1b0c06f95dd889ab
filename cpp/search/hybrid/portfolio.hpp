#pragma once

#include <string>
#include <vector>

#include "runtime/jobs.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// Shares evaluations among ways of making a child, by what each has lately gained per evaluation.
// Every one keeps a small share, since what pays changes in the course of a run.
class Portfolio {
 public:
  struct Option {
    std::string name;
    double base_share;      // With none, it is never drawn.
    Cost cost;              // A first guess.
    double kept_share = 0;  // Of the evaluations, for one that must learn long before it gains.
  };

  struct Trial {
    std::size_t arm;
    Counts spent;
    double advance;  // How far the child reached beyond the archive.
    bool survived;   // Whether it joined the population.
  };

  // An arm is the position of its option.
  explicit Portfolio(const std::vector<Option>& options, double cost_of_response = 0);

  // Arms for about `count` children, the dearest first. Each arm saves up its share until it buys a
  // trial; dear ones spend it only when `with_dear`. Those for which `suits` is false get no share.
  Pooled<std::size_t> draw(double count, bool with_dear,
                           const std::function<bool(std::size_t)>& suits = nullptr);
  void learn(const std::vector<Trial>& trials);

  bool offers(std::size_t arm) const { return arms_[arm].base_share > 0; }
  const Cost& cost(std::size_t arm) const { return arms_[arm].cost; }
  bool is_dear(std::size_t arm) const;
  double least_cost(Resource resource) const;
  double evaluations(const auto& amounts) const {
    return static_cast<double>(amounts[kUpper] + amounts[kLower]) +
           cost_of_response_ * static_cast<double>(amounts[kResponses]);
  }

  static void visit(auto& self, const auto& file) {
    constexpr Allowed kRecord{0, 100};
    file.number("recent_advance", self.recent_advance_, kCount);
    for (auto& arm : self.arms_) {
      const auto section = file.section(arm.name);
      for (const Resource resource : kResources) {
        section.number(kResourceNames[resource], arm.cost[resource], {0.5, kCount.high});
      }
      section.number("credit", arm.credit, kRecord);
      section.number("outlay", arm.outlay, kRecord);
      section.number("trials", arm.trials, kCount);
      section.number("savings", arm.savings, {0, 1e6});
    }
  }

 private:
  struct Standing : Option {
    double credit = 0;
    double outlay = 0;
    double trials = 0;
    double savings = 0.5;  // In trials.
  };

  std::vector<Standing> arms_;
  double cost_of_response_;  // In evaluations, beyond those that it is counted with.
  double recent_advance_ = 0;
};

}  // namespace blemo
