#include "local/evolution_strategy.hpp"

#include <numeric>

#include "local/linear_algebra.hpp"

namespace blemo {
namespace {

// The search distribution, in shares of each variable's range. Constants are Hansen's defaults.
class Distribution {
 public:
  Distribution(Vector start, double spread)
      : mean(std::move(start)),
        n_(mean.size()),
        dimension_(static_cast<double>(n_)),
        sigma_(spread),
        covariance_(n_, n_),
        axes_(n_, n_),
        lengths_(n_, 1.0),
        sigma_path_(n_),
        covariance_path_(n_) {
    offspring = 6 + static_cast<std::size_t>(4 * std::log(dimension_));
    for (std::size_t i = 1; i <= offspring / 2; ++i) {
      weights_.push_back(std::log(static_cast<double>(offspring + 1) / static_cast<double>(2 * i)));
    }
    const double total = std::accumulate(weights_.begin(), weights_.end(), 0.0);
    for (double& weight : weights_) weight /= total;
    mass_ = 1 / dot(weights_.data(), weights_.data(), weights_.size());
    for (std::size_t j = 0; j < n_; ++j) covariance_[j][j] = axes_[j][j] = 1;
    normals_.reshape(offspring, n_);
    steps_.reshape(offspring, n_);
  }

  double reach() const { return sigma_ * lengths_.back(); }

  void draw(std::size_t i, Random& random) {
    Vector scaled(n_);
    for (std::size_t e = 0; e < n_; ++e)
      scaled[e] = (normals_[i][e] = random.normal()) * lengths_[e];
    for (std::size_t j = 0; j < n_; ++j) steps_[i][j] = dot(axes_[j], scaled.data(), n_);
  }
  double coordinate(std::size_t i, std::size_t j) const { return mean[j] + sigma_ * steps_[i][j]; }

  // `order` lists the offspring, best first. False once the covariance has degenerated.
  bool update(const std::vector<std::size_t>& order) {
    const double sigma_rate = (mass_ + 2) / (dimension_ + mass_ + 5);
    const double path_rate = (4 + mass_ / dimension_) / (dimension_ + 4 + 2 * mass_ / dimension_);
    const double rank_one = 2 / (square(dimension_ + 1.3) + mass_);
    const double rank_mu = 2 * (mass_ - 1.75 + 1 / mass_) / (square(dimension_ + 2) + mass_);
    Vector normal(n_);
    Vector step(n_);
    for (std::size_t i = 0; i < weights_.size(); ++i) {
      for (std::size_t j = 0; j < n_; ++j) {
        normal[j] += weights_[i] * normals_[order[i]][j];
        step[j] += weights_[i] * steps_[order[i]][j];
      }
    }
    const auto accumulate = [&](double& path, double rate, double move) {
      path = (1 - rate) * path + std::sqrt(rate * (2 - rate) * mass_) * move;
    };
    for (std::size_t j = 0; j < n_; ++j) {
      mean[j] += sigma_ * step[j];
      accumulate(sigma_path_[j], sigma_rate, dot(axes_[j], normal.data(), n_));
      accumulate(covariance_path_[j], path_rate, step[j]);
    }
    for (std::size_t a = 0; a < n_; ++a) {
      for (std::size_t b = 0; b <= a; ++b) {
        double chosen = 0;
        for (std::size_t i = 0; i < weights_.size(); ++i) {
          chosen += weights_[i] * steps_[order[i]][a] * steps_[order[i]][b];
        }
        covariance_[a][b] = covariance_[b][a] =
            (1 - rank_one - rank_mu) * covariance_[a][b] +
            rank_one * covariance_path_[a] * covariance_path_[b] + rank_mu * chosen;
      }
    }
    const double expected = std::sqrt(dimension_) * (1 - 1 / (4 * dimension_));
    const double travelled = std::sqrt(dot(sigma_path_.data(), sigma_path_.data(), n_));
    sigma_ *= std::exp(std::min(sigma_rate / (1 + sigma_rate) * (travelled / expected - 1), 1.0));
    if (++updates_ % (1 + n_ / 10) != 0) return true;
    if (!eigensystem(covariance_, lengths_, axes_)) return false;
    if (!(lengths_.front() > 1e-15 * lengths_.back())) return false;
    for (double& length : lengths_) length = std::sqrt(length);
    sigma_ = std::min(sigma_, 0.3 / lengths_.back());
    return true;
  }

  Vector mean;
  std::size_t offspring;

 private:
  std::size_t n_;
  double dimension_;
  double sigma_;
  double mass_;
  std::size_t updates_ = 0;
  Vector weights_;
  Matrix covariance_;
  Matrix axes_;
  Vector lengths_;
  Vector sigma_path_;
  Vector covariance_path_;
  Matrix normals_;
  Matrix steps_;
};

// Folds the line into [0, 1] like a mirror, so that every draw is a point within the bounds.
double reflect(double share) { return std::abs(std::remainder(share, 2.0)); }

}  // namespace

Task<> run_evolution_strategy(Function& function, const Merit& merit,
                              const std::vector<Index>& variables, Point& point, double spread,
                              Random random) {
  const Space space = function.shape.space.around(point.x);
  Vector start;
  for (const Index v : variables) start.push_back((point.x[v] - space.low[v]) / space.width(v));
  Distribution distribution(start, std::max(spread, 3 * function.units.step));
  const Point origin = point;
  double best = 0;
  Probe probe;
  Point candidate;
  Vector changes(distribution.offspring);
  std::vector<std::size_t> order(distribution.offspring);
  int level_generations = 0;
  for (std::size_t generation = 0; generation < 200 + 150 * variables.size(); ++generation) {
    probe.around(origin.x, distribution.offspring);
    for (std::size_t i = 0; i < distribution.offspring; ++i) {
      distribution.draw(i, random);
      for (std::size_t j = 0; j < variables.size(); ++j) {
        probe.x[variables[j]][i] = space.at(variables[j], reflect(distribution.coordinate(i, j)));
      }
    }
    co_await function.evaluate(probe);
    for (std::size_t i = 0; i < distribution.offspring; ++i) {
      probe.read(i, candidate);
      changes[i] = merit.change(origin, candidate);
      if (!(changes[i] < kInfinity)) {
        // Among failures, those nearer a point that worked lead back to it.
        changes[i] = 1e200 * (1 + space.distance(candidate.x, point.x));
      } else if (changes[i] < best) {
        best = changes[i];
        point = candidate;
      }
    }
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](std::size_t a, std::size_t b) { return changes[a] < changes[b]; });
    const bool level = changes[order.back()] - changes[order[0]] <= 4 * merit.error(point) + 1e-15;
    level_generations = level ? level_generations + 1 : 0;
    if (level_generations >= 3 || !distribution.update(order)) break;
    if (distribution.reach() < 0.01 * function.units.step) break;
  }
}

}  // namespace blemo
