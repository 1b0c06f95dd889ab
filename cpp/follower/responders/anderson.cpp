#include "follower/responders/anderson.hpp"

namespace blemo {

Vector Anderson::next(const Vector& point, const Vector& residual) {
  constexpr std::size_t kMemory = 10;
  // An older difference with less of its own than this would mostly tell of the map's curvature.
  constexpr double kLeastNovelty = 1e-4;
  const std::size_t n = point.size();
  const auto subtract = [n](Pair& from, double factor, const Pair& other) {
    for (std::size_t v = 0; v < n; ++v) {
      from.target[v] -= factor * other.target[v];
      from.residual[v] -= factor * other.residual[v];
    }
  };
  const auto overlap = [n](const Pair& a, const Pair& b) {
    return dot(a.residual.data(), b.residual.data(), n);
  };

  Pair now{point, residual};
  for (std::size_t v = 0; v < n; ++v) now.target[v] += damping_ * residual[v];
  history_.push_front(now);
  if (history_.size() > kMemory) history_.pop_back();

  std::vector<Pair> basis;  // Of the differences, with orthogonal residuals.
  for (std::size_t i = 0; i + 1 < history_.size(); ++i) {
    Pair difference = history_[i];
    subtract(difference, 1, history_[i + 1]);
    const double before = overlap(difference, difference);
    for (const Pair& known : basis)
      subtract(difference, overlap(difference, known) / overlap(known, known), known);
    const double size = overlap(difference, difference);
    if (!(size > square(kLeastNovelty) * before)) break;
    subtract(now, overlap(now, difference) / size, difference);
    basis.push_back(std::move(difference));
  }
  return std::move(now.target);
}

}  // namespace blemo
