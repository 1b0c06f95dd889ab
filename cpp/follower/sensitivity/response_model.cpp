#include "follower/sensitivity/response_model.hpp"

namespace blemo {
namespace {

struct ModelTuning {
  static constexpr std::size_t kMostSlopes = 20'000;
  // In lengths. A shorter step shows only the follower's imprecision, and a steeper answer a jump.
  static constexpr double kShortestStep = 1e-5;
  static constexpr double kSteepest = 30;
  static constexpr double kSkillRate = 0.05;
  static constexpr double kTowardsBound = 0.9;
};

}  // namespace

double predicted_value(const Space& space, std::size_t variable, double value, double target) {
  const double allowed = space.snap(variable, target);
  if (!std::isfinite(target)) return value;
  return allowed == target || space.integer[variable]
             ? allowed
             : value + ModelTuning::kTowardsBound * (allowed - value);
}

ResponseModel::ResponseModel(const Evaluator& problem, bool is_wanted)
    : upper_(&problem.shape(kUpper).space), lower_(&problem.shape(kLower).space) {
  const std::size_t slopes = upper_->size() * lower_->size();
  if (is_wanted && slopes <= ModelTuning::kMostSlopes) slopes_.resize(slopes);
}

double ResponseModel::change(std::size_t variable, ConstRow origin, ConstRow child) const {
  double total = 0;
  for (std::size_t u = 0; u < upper_->size(); ++u)
    total += slopes_[variable * upper_->size() + u] * (child.xu()[u] - origin.xu()[u]);
  return total;
}

void ResponseModel::predict(ConstRow origin, RowView<double> child) const {
  if (slopes_.empty() || skill_ <= 0) return;
  for (std::size_t v = 0; v < lower_->size(); ++v) {
    double& x = child.xl()[v];
    x = predicted_value(*lower_, v, x, x + change(v, origin, child));
  }
}

void ResponseModel::learn(ConstRow origin, ConstRow child) {
  using Tuning = ModelTuning;
  if (slopes_.empty()) return;
  const double step = upper_->distance(origin.xu(), child.xu());
  const double moved = lower_->distance(origin.xl(), child.xl());
  if (step < Tuning::kShortestStep || moved > Tuning::kSteepest * step) return;

  Vector direction(upper_->size());
  double norm = 0;
  for (std::size_t u = 0; u < direction.size(); ++u) {
    const double difference = child.xu()[u] - origin.xu()[u];
    if (difference == 0) continue;
    direction[u] = difference / square(upper_->length(u, origin.xu()[u]));
    norm += direction[u] * difference;
  }
  double missed = 0;
  for (std::size_t v = 0; v < lower_->size(); ++v) {
    if (lower_->integer[v] || lower_->width(v) == 0) continue;
    const double miss = child.xl()[v] - origin.xl()[v] - change(v, origin, child);
    missed = std::max(missed, std::abs(miss) / lower_->length(v, origin.xl()[v]));
    for (std::size_t u = 0; u < direction.size(); ++u) {
      double& slope = slopes_[v * direction.size() + u];
      slope += miss * direction[u] / norm;
      if (!std::isfinite(slope)) slope = 0;
    }
  }
  const double slight = Tuning::kShortestStep * step;
  const double merit = (moved - missed) / (moved + missed + slight);
  if (std::isfinite(merit)) skill_ += Tuning::kSkillRate * (merit - skill_);
}

}  // namespace blemo
