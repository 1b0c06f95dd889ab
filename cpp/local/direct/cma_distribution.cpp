#include "local/direct/cma_distribution.hpp"

#include "local/linear_algebra.hpp"

namespace blemo {

CmaDistribution::CmaDistribution(Vector mean, double spread)
    : n_(mean.size()),
      mean_(std::move(mean)),
      sigma_(spread),
      covariance_(n_, n_),
      axes_(n_, n_),
      lengths_(n_, 1.0),
      sigma_path_(n_),
      covariance_path_(n_) {
  for (std::size_t j = 0; j < n_; ++j) covariance_[j][j] = axes_[j][j] = 1;
}

void CmaDistribution::restart(Vector mean, double step_size) {
  mean_ = std::move(mean);
  const double longest = lengths_.back();
  for (double& length : lengths_) length = std::sqrt(length / longest);
  for (std::size_t a = 0; a < n_; ++a) {
    for (std::size_t b = 0; b < n_; ++b) {
      covariance_[a][b] = 0;
      for (std::size_t e = 0; e < n_; ++e)
        covariance_[a][b] += axes_[a][e] * square(lengths_[e]) * axes_[b][e];
    }
  }
  sigma_ = step_size;
  std::ranges::fill(sigma_path_, 0);
  std::ranges::fill(covariance_path_, 0);
}

double CmaDistribution::distance_to(const Vector& point) const {
  double distance = 0;
  for (std::size_t j = 0; j < n_; ++j) distance = std::max(distance, std::abs(point[j] - mean_[j]));
  return distance;
}

void CmaDistribution::draw(Span point, Random& random) const {
  Vector scaled(n_);
  for (std::size_t e = 0; e < n_; ++e) scaled[e] = random.normal() * lengths_[e];
  for (std::size_t j = 0; j < n_; ++j)
    point[j] = mean_[j] + sigma_ * dot(axes_[j], scaled.data(), n_);
}

bool CmaDistribution::update(const Table& points, const Pooled<std::size_t>& order) {
  constexpr double kWidestStep = 0.3;
  constexpr double kWorstCondition = 1e15;
  Vector weights;
  for (std::size_t i = 1; i <= order.size() / 2; ++i)
    weights.push_back(std::log(static_cast<double>(order.size() + 1) / static_cast<double>(2 * i)));
  normalise_sum(weights);
  const auto dimension = static_cast<double>(n_);
  const double mass = 1 / dot(weights.data(), weights.data(), weights.size());
  const double sigma_rate = (mass + 2) / (dimension + mass + 5);
  const double path_rate = (4 + mass / dimension) / (dimension + 4 + 2 * mass / dimension);
  const double rank_one = 2 / (square(dimension + 1.3) + mass);
  const double rank_mu =
      std::min(2 * (mass - 1.75 + 1 / mass) / (square(dimension + 2) + mass), 1 - rank_one);
  // A step from elsewhere is shortened to one that might have been drawn (Hansen, 2011).
  const double longest = std::sqrt(dimension) + 2;

  Matrix steps(weights.size(), n_);
  Vector normal(n_);
  Vector step(n_);
  Vector own(n_);
  for (std::size_t i = 0; i < weights.size(); ++i) {
    std::ranges::fill(own, 0);
    for (std::size_t j = 0; j < n_; ++j) {
      steps[i][j] = (points[order[i]][j] - mean_[j]) / sigma_;
      for (std::size_t e = 0; e < n_; ++e) own[e] += axes_[j][e] * steps[i][j];
    }
    for (std::size_t e = 0; e < n_; ++e) own[e] /= lengths_[e];
    const double share = longest / std::max(std::sqrt(dot(own.data(), own.data(), n_)), longest);
    for (std::size_t j = 0; j < n_; ++j) {
      normal[j] += weights[i] * share * own[j];
      step[j] += weights[i] * (steps[i][j] *= share);
    }
  }
  const auto accumulate = [&](double& path, double rate, double move) {
    path = (1 - rate) * path + std::sqrt(rate * (2 - rate) * mass) * move;
  };
  for (std::size_t j = 0; j < n_; ++j) {
    mean_[j] += sigma_ * step[j];
    accumulate(sigma_path_[j], sigma_rate, dot(axes_[j], normal.data(), n_));
    accumulate(covariance_path_[j], path_rate, step[j]);
  }
  for (std::size_t a = 0; a < n_; ++a) {
    for (std::size_t b = 0; b <= a; ++b) {
      double chosen = 0;
      for (std::size_t i = 0; i < weights.size(); ++i)
        chosen += weights[i] * steps[i][a] * steps[i][b];
      covariance_[a][b] = covariance_[b][a] = (1 - rank_one - rank_mu) * covariance_[a][b] +
                                              rank_one * covariance_path_[a] * covariance_path_[b] +
                                              rank_mu * chosen;
    }
  }
  const double expected = std::sqrt(dimension) * (1 - 1 / (4 * dimension));
  const double travelled = std::sqrt(dot(sigma_path_.data(), sigma_path_.data(), n_));
  sigma_ *= std::exp(std::min(sigma_rate / (1 + sigma_rate) * (travelled / expected - 1), 1.0));
  if (static_cast<std::size_t>(++updates_) % (1 + n_ / 10) != 0) return true;
  if (!eigensystem(covariance_, lengths_, axes_)) return false;
  if (!(lengths_.front() > lengths_.back() / kWorstCondition)) return false;
  for (double& length : lengths_) length = std::sqrt(length);
  sigma_ = std::min(sigma_, kWidestStep / lengths_.back());
  return true;
}

}  // namespace blemo
