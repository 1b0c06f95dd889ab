#include "bilevel/portfolio.hpp"

#include <numeric>

namespace blemo {
namespace {

constexpr double kFixedShare = 0.3;
constexpr double kMemory = 0.85;
constexpr double kSurvivalCredit = 0.3;

}  // namespace

Portfolio::Portfolio(std::vector<Cost> costs, Vector base_shares)
    : costs_(std::move(costs)),
      base_shares_(std::move(base_shares)),
      credit_(costs_.size()),
      outlay_(costs_.size()),
      savings_(costs_.size(), 0.5) {
  const double total = std::accumulate(base_shares_.begin(), base_shares_.end(), 0.0);
  for (double& share : base_shares_) share /= total;
}

double Portfolio::least_cost(Level level) const {
  double least = kInfinity;
  for (std::size_t arm = 0; arm < costs_.size(); ++arm) {
    if (base_shares_[arm] > 0) least = std::min(least, costs_[arm][level]);
  }
  return least;
}

std::vector<std::size_t> Portfolio::draw(std::size_t count, bool with_dear) {
  const std::size_t arms = costs_.size();
  Vector rates(arms);
  for (std::size_t arm = 0; arm < arms; ++arm) {
    rates[arm] = base_shares_[arm] * (credit_[arm] + 1e-3) / (outlay_[arm] + 0.03);
  }
  const double total_yield = std::accumulate(rates.begin(), rates.end(), 0.0);
  for (std::size_t arm = 0; arm < arms; ++arm) {
    const double share =
        kFixedShare * base_shares_[arm] + (1 - kFixedShare) * rates[arm] / total_yield;
    rates[arm] = share / total_cost(arm);
  }
  const double total_rate = std::accumulate(rates.begin(), rates.end(), 0.0);

  std::vector<std::size_t> drawn;
  for (std::size_t arm = 0; arm < arms; ++arm) {
    savings_[arm] += static_cast<double>(count) * rates[arm] / total_rate;
    if (!with_dear && costs_[arm][kUpper] > 2) continue;
    for (; savings_[arm] >= 1; --savings_[arm]) drawn.push_back(arm);
  }
  // The dearest go first, so that threads end together.
  std::stable_sort(drawn.begin(), drawn.end(),
                   [&](std::size_t a, std::size_t b) { return total_cost(a) > total_cost(b); });
  return drawn;
}

void Portfolio::learn(const std::vector<Trial>& trials) {
  double advance = 0;
  double survivors = 1;
  double spent = 1;
  for (const Trial& trial : trials) {
    advance += trial.advance;
    survivors += trial.survived ? 1 : 0;
    spent += static_cast<double>(trial.spent[kUpper] + trial.spent[kLower]);
  }
  // A generation that gains next to nothing has little credit to give.
  recent_advance_ = std::max({advance, 0.7 * recent_advance_, 1e-7});
  for (double& value : credit_) value *= kMemory;
  for (double& value : outlay_) value *= kMemory;
  for (const auto& [arm, used, advanced, survived] : trials) {
    credit_[arm] += advanced / recent_advance_ + (survived ? kSurvivalCredit / survivors : 0);
    outlay_[arm] += static_cast<double>(used[kUpper] + used[kLower]) / spent;
    for (const Level level : {kUpper, kLower}) {
      costs_[arm][level] +=
          0.2 * (std::max(static_cast<double>(used[level]), 1.0) - costs_[arm][level]);
    }
  }
}

void Portfolio::save(Snapshot& snapshot) const {
  Vector& costs = snapshot["move_costs"];
  for (const Cost& cost : costs_) costs.insert(costs.end(), cost.begin(), cost.end());
  snapshot["recent_advance"] = {recent_advance_};
  snapshot["move_credit"] = credit_;
  snapshot["move_outlay"] = outlay_;
  snapshot["move_savings"] = savings_;
}

void Portfolio::load(const SnapshotReader& reader) {
  const std::size_t arms = costs_.size();
  const Vector& costs = reader.numbers("move_costs", 2 * arms, 0.5, 1e18);
  for (std::size_t arm = 0; arm < arms; ++arm) costs_[arm] = {costs[2 * arm], costs[2 * arm + 1]};
  recent_advance_ = reader.numbers("recent_advance", 1, 0, 1e18)[0];
  credit_ = reader.numbers("move_credit", arms, 0, 100);
  outlay_ = reader.numbers("move_outlay", arms, 0, 100);
  savings_ = reader.numbers("move_savings", arms, 0, 1e6);
}

}  // namespace blemo
