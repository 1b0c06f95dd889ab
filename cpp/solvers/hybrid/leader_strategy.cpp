#include "solvers/hybrid/leader_strategy.hpp"

namespace blemo {
namespace {

struct StrategyTuning {
  // In fewer variables the population's own spread tells the directions.
  static constexpr std::size_t kLeastVariables = 6;
  static constexpr std::size_t kMostVariables = 200;
  static constexpr double kSharePerVariable = 0.015;
  static constexpr double kMostKept = 0.3;
  static constexpr double kWidestReach = 0.3;
  static constexpr double kFinestReach = 1e-13;
  static constexpr double kWithinReach = 2;
  // It starts again at the best member if that is so many of its reaches away.
  static constexpr double kLeftBehind = 30;
  // A restart has more offspring, which averages out small basins. It ends when it has closed in
  // so far, or after so many updates for each variable.
  static constexpr std::size_t kRestartGrowth = 4;
  static constexpr double kRestartReach = 1e-3;
  static constexpr double kRestartUpdates = 12;
};

}  // namespace

bool LeaderStrategy::suits(const LevelShape& leader) {
  const std::size_t variables = leader.space.movable(false).size();
  return leader.objectives == 1 && variables >= StrategyTuning::kLeastVariables &&
         variables <= StrategyTuning::kMostVariables;
}

double LeaderStrategy::kept_share(const LevelShape& leader) {
  const auto variables = static_cast<double>(leader.space.movable(false).size());
  return std::min(StrategyTuning::kSharePerVariable * variables, StrategyTuning::kMostKept);
}

LeaderStrategy::LeaderStrategy(const LevelShape& leader)
    : space_(&leader.space),
      variables_(suits(leader) ? leader.space.movable(false) : std::vector<Index>()),
      point_{0, variables_.size()},
      distribution_(Vector(variables_.size()), 1) {}

std::size_t LeaderStrategy::offspring() const {
  const auto usual = 4 + static_cast<std::size_t>(3 * std::log(variables_.size()));
  return is_restarting() ? StrategyTuning::kRestartGrowth * usual : usual;
}

double LeaderStrategy::unit(Index variable) const {
  return space_->length(variable, space_->anchor(variable));
}

Vector LeaderStrategy::point_of(ConstMember member) const {
  Vector point;
  for (const Index v : variables_) point.push_back(member.xu()[v] / unit(v));
  return point;
}

void LeaderStrategy::draw(Span xu, Random& random) const {
  assert(has_begun());
  Vector point(variables_.size());
  distribution_.draw(point, random);
  for (std::size_t j = 0; j < point.size(); ++j) xu[variables_[j]] = point[j] * unit(variables_[j]);
}

void LeaderStrategy::note_child(ConstMember child) {
  Vector row = point_of(child);
  append(row, std::array{child.violation(), child.upper_objectives()[0]});
  children_.append(row);
}

void LeaderStrategy::restart(ConstMember best) {
  if (!has_begun()) return;
  distribution_.restart(point_of(best), StrategyTuning::kWidestReach);
  children_.resize(0);
  phase_ = kRestarting;
  updates_ = 0;
}

void LeaderStrategy::learn(const Members& population) {
  using Tuning = StrategyTuning;
  if (variables_.empty() || (has_begun() && children_.size() < offspring())) return;
  const ConstMember best = population[0];
  bool is_sound = has_begun();
  if (is_sound) {
    if (!is_restarting()) note_child(best);
    std::vector<std::size_t> order(children_.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, [&](std::size_t a, std::size_t b) {
      return std::ranges::lexicographical_compare(standing_.of(children_[a]),
                                                  standing_.of(children_[b]));
    });
    // The best member counts only while it is out of reach, or the steps would shrink around it.
    const double lag = distribution_.distance_to(point_of(best));
    if (!is_restarting() && lag < Tuning::kWithinReach * distribution_.reach())
      std::erase(order, children_.size() - 1);
    is_sound = distribution_.update(children_, order);
    children_.resize(0);
    const bool has_closed_in =
        distribution_.reach() < Tuning::kRestartReach ||
        ++updates_ > Tuning::kRestartUpdates * static_cast<double>(variables_.size());
    if (is_sound && is_restarting() && !has_closed_in) return;
    phase_ = kFollowing;
    if (is_sound && distribution_.reach() > Tuning::kFinestReach &&
        lag < Tuning::kLeftBehind * distribution_.reach())
      return;
  }
  if (!is_sound) distribution_ = Distribution(point_of(best), 1);
  const double spread = space_->distance(best.xu(), population[population.size() / 4].xu()) / 3;
  distribution_.restart(point_of(best),
                        std::clamp(spread, 1e3 * Tuning::kFinestReach, Tuning::kWidestReach));
  phase_ = kFollowing;
}

}  // namespace blemo
