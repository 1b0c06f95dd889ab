#include "follower/sensitivity/response_model.hpp"
namespace blemo {
namespace {

struct ModelTuning {
  static constexpr double kSkillRate = 0.05;
  static constexpr double kSlightMove = 1e-5;  // Of the step.
  // A prediction stops short of a bound, where models are often steepest.
  static constexpr double kTowardsBound = 0.9;
};

}  // namespace

ResponseModel::ResponseModel(const Space& inputs, const Space& lower, bool is_wanted)
    : inputs_(&inputs), lower_(&lower), slopes_(is_wanted ? inputs.size() * lower.size() : 0) {}

Vector ResponseModel::change(ConstSpan from, ConstSpan to) const {
  Vector total(lower_->size());
  for (std::size_t u = 0; u < from.size(); ++u) {
    for (std::size_t v = 0; v < total.size() && to[u] != from[u]; ++v)
      total[v] += slopes_[v * from.size() + u] * (to[u] - from[u]);
  }
  return total;
}

void ResponseModel::predict(ConstSpan from, ConstSpan to, Span xl) const {
  if (slopes_.empty()) return;
  const Vector moves = change(from, to);
  for (std::size_t v = 0; v < xl.size(); ++v) {
    const double target = xl[v] + moves[v];
    if (!std::isfinite(target)) continue;
    const double allowed = lower_->snap(v, target);
    xl[v] = allowed == target ? target : xl[v] + ModelTuning::kTowardsBound * (allowed - xl[v]);
  }
}

void ResponseModel::learn(ConstSpan from, ConstSpan to, ConstSpan old_xl, ConstSpan new_xl,
                          bool only_softens) {
  using Tuning = ModelTuning;
  if (slopes_.empty()) return;
  const double step = inputs_->distance(from, to);
  const double moved = lower_->distance(old_xl, new_xl);
  if (step == 0) return;
  std::vector<std::pair<std::size_t, double>> direction;
  double norm = 0;
  for (std::size_t u = 0; u < from.size(); ++u) {
    if (to[u] == from[u]) continue;
    direction.emplace_back(u, (to[u] - from[u]) / square(inputs_->length(u, from[u])));
    norm += direction.back().second * (to[u] - from[u]);
  }
  const Vector expected = change(from, to);
  double missed = 0;
  for (const Index v : lower_->movable(false)) {
    const double miss = new_xl[v] - old_xl[v] - expected[v];
    missed = std::max(missed, std::abs(miss) / lower_->length(v, old_xl[v]));
    for (const auto& [u, share] : direction) {
      double& slope = slopes_[v * from.size() + u];
      const double corrected = slope + miss * share / norm;
      if (std::abs(corrected) < (only_softens ? std::abs(slope) : kInfinity)) slope = corrected;
    }
  }
  const double merit = (moved - missed) / (moved + missed + Tuning::kSlightMove * step);
  if (std::isfinite(merit)) skill_ += Tuning::kSkillRate * (merit - skill_);
}

}  // namespace blemo
