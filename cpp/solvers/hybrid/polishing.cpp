#include "solvers/hybrid/polishing.hpp"

namespace blemo {
namespace {

constexpr double kFirstDelay = 0.5;
constexpr double kLongestDelay = 16;

double best_value(const MemberArchive& archive, std::size_t objective) {
  return archive.range(objective).first;
}

}  // namespace

std::size_t Polishing::turn_of(std::size_t objective, const Scene& scene) const {
  // A worse value means that the polished one has fallen.
  const bool is_new = std::abs(best_value(scene.archive, objective) - polished_[objective]) >
                      scene.least_gains[objective];
  return is_new ? 0 : static_cast<std::size_t>(turns_[objective]);
}

std::vector<Order> Polishing::due(const Scene& scene) const {
  std::vector<Order> orders;
  if (scene.population.empty() || !scene.population[0].has_values()) return orders;
  for (std::size_t k = 0; k < polished_.size(); ++k) {
    const std::size_t turn = turn_of(k, scene);
    if (turn < (scene.uses_all_arms ? arms_.size() : std::min<std::size_t>(arms_.size(), 1)))
      orders.push_back({arms_[turn], {.from = scene.archive.best(k), .objective = k}});
  }
  return orders;
}

void Polishing::note_orders(const std::vector<Order>& orders, const Scene& scene) {
  for (const Order& order : orders) {
    const std::size_t k = order.errand.objective;
    turns_[k] = static_cast<double>(turn_of(k, scene) + 1);
    polished_[k] = best_value(scene.archive, k);
  }
}

void Polishing::note_result(const Errand& errand, ConstMember child, bool is_optimum) {
  has_found_optimum_ = is_optimum ? 1 : 0;
  double& polished = polished_[errand.objective];
  // One that has gained without arriving leaves a best member that counts as new.
  if (child.is_feasible() && is_optimum)
    polished = std::min(polished, child.upper_objectives()[errand.objective]);
}

void Polishing::note_yields(const Yield& own, const Yield& others) {
  others_.add(others);
  wait_ = std::max(wait_ - others.cost, 0.0);
  if (own.cost == 0) return;
  const bool has_paid = own.rate() >= others_.rate();
  delay_ = has_paid ? delay_ / 2 : std::clamp(2 * delay_, kFirstDelay, kLongestDelay);
  wait_ = delay_ * own.cost;
  others_ = {};
}

}  // namespace blemo
