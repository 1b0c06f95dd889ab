#include "search/hybrid/portfolio.hpp"

#include <numeric>

namespace blemo {
namespace {

struct PortfolioTuning {
  // Of the evaluations, this share goes by the moves' base shares whatever they have gained.
  static constexpr double kFixedShare = 0.3;
  // What a generation keeps of the record of credit and outlay, and of the largest recent advance.
  static constexpr double kMemory = 0.85;
  static constexpr double kAdvanceMemory = 0.7;
  // A generation that gains less than this share of the front has little credit to give.
  static constexpr double kLeastAdvance = 1e-7;
  // Joining the population, against 1 for all of a generation's advance.
  static constexpr double kSurvivalCredit = 0.3;
  // An untried move counts as having earned this credit for this outlay.
  static constexpr double kPriorCredit = 1e-3;
  static constexpr double kPriorOutlay = 0.03;
  static constexpr double kCostLearningRate = 0.2;
  static constexpr double kMostSaved = 100;  // Generations' worth of children, for one move.
  // A move that takes more responses than this is dear.
  static constexpr double kCheap = 2;
};

}  // namespace

Portfolio::Portfolio(const std::vector<Option>& options, double cost_of_response)
    : cost_of_response_(cost_of_response) {
  double total = 0;
  for (const Option& option : options) total += option.base_share;
  assert(total > 0);
  for (const Option& option : options) {
    arms_.push_back({option});
    arms_.back().base_share /= total;
  }
}

// Ties cost the leader several evaluations a response, and an infeasible follower none.
bool Portfolio::is_dear(std::size_t arm) const {
  return std::min(cost(arm)[kUpper], cost(arm)[kResponses]) > PortfolioTuning::kCheap;
}

double Portfolio::least_cost(Resource resource) const {
  double least = kInfinity;
  for (const Standing& arm : arms_) {
    if (arm.base_share > 0) least = std::min(least, arm.cost[resource]);
  }
  return least;
}

Pooled<std::size_t> Portfolio::draw(double count, bool with_dear,
                                    const std::function<bool(std::size_t)>& suits) {
  using Tuning = PortfolioTuning;
  Vector rates;
  for (const Standing& arm : arms_) {
    rates.push_back(arm.base_share * (arm.credit + Tuning::kPriorCredit) /
                    (arm.outlay + Tuning::kPriorOutlay));
  }
  const double total_yield = std::accumulate(rates.begin(), rates.end(), 0.0);
  for (std::size_t i = 0; i < arms_.size(); ++i) {
    const double share = Tuning::kFixedShare * arms_[i].base_share +
                         (1 - Tuning::kFixedShare) * rates[i] / total_yield;
    rates[i] = std::max(share, arms_[i].kept_share) / evaluations(arms_[i].cost);
    if (suits && !suits(i)) rates[i] = 0;
  }
  const double total_rate = std::accumulate(rates.begin(), rates.end(), 0.0);

  Pooled<std::size_t> drawn;
  for (std::size_t i = 0; i < arms_.size(); ++i) {
    double& savings = arms_[i].savings;
    // Only a damaged checkpoint holds more, and it would order a generation without end.
    savings = std::min(savings, Tuning::kMostSaved * (1 + count));
    savings += count * rates[i] / total_rate;
    if (arms_[i].base_share == 0 || (!with_dear && is_dear(i))) continue;
    drawn.insert(drawn.end(), static_cast<std::size_t>(savings), i);
    savings -= std::floor(savings);
  }
  // So that threads end together.
  std::ranges::stable_sort(drawn, std::greater<>(),
                           [&](std::size_t i) { return evaluations(arms_[i].cost); });
  return drawn;
}

void Portfolio::learn(const std::vector<Trial>& trials) {
  using Tuning = PortfolioTuning;
  double advance = 0;
  double survivors = 1;
  double spent = 1;
  for (const Trial& trial : trials) {
    if (!offers(trial.arm)) continue;
    advance += trial.advance;
    survivors += trial.survived ? 1 : 0;
    spent += evaluations(trial.spent);
  }
  recent_advance_ =
      std::max({advance, Tuning::kAdvanceMemory * recent_advance_, Tuning::kLeastAdvance});
  for (Standing& arm : arms_) {
    arm.credit *= Tuning::kMemory;
    arm.outlay *= Tuning::kMemory;
  }
  Cost total{};
  for (const Trial& trial : trials) {
    Standing& arm = arms_[trial.arm];
    // The first guess counts as one trial.
    const double rate = std::max(1 / (++arm.trials + 1), Tuning::kCostLearningRate);
    if (offers(trial.arm)) {
      arm.credit += trial.advance / recent_advance_ +
                    (trial.survived ? Tuning::kSurvivalCredit / survivors : 0);
      arm.outlay += evaluations(trial.spent) / spent;
    }
    for (const Resource resource : kResources) {
      const double used = std::max(static_cast<double>(trial.spent[resource]), 1.0);
      arm.cost[resource] += rate * (used - arm.cost[resource]);
      total[resource] += static_cast<double>(trial.spent[resource]);
    }
  }
  // An untried move's responses will cost what others' have.
  for (Standing& arm : arms_) {
    if (arm.trials == 0 && total[kResponses] > 0)
      arm.cost[kLower] = std::max(arm.cost[kResponses] * total[kLower] / total[kResponses], 1.0);
  }
}

}  // namespace blemo
