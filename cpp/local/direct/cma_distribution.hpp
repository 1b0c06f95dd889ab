#pragma once

#include "core/random.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// The search distribution of CMA-ES, over variables that are shares of a length. Its constants are
// Hansen's defaults.
class CmaDistribution {
 public:
  CmaDistribution(Vector mean, double spread);

  // Its longest axis.
  double step_size() const { return sigma_ * lengths_.back(); }
  // In the variable that is furthest from its mean.
  double distance_to(const Vector& point) const;
  void draw(Span point, Random& random) const;

  // `order` lists the points, best first. They need not have been drawn from it. False once the
  // covariance has degenerated.
  bool update(const Table& points, const Pooled<std::size_t>& order);
  // Keeps the directions that it has learnt, and half of their proportions by ratio.
  void restart(Vector mean, double step_size);

  static void visit(auto& self, const auto& file) {
    const std::size_t n = self.n_;
    file.number("sigma", self.sigma_, {0, 1e20});
    file.number("updates", self.updates_, kCount);
    for (auto [name, values] :
         {std::pair("mean", &self.mean_), std::pair("lengths", &self.lengths_),
          std::pair("sigma_path", &self.sigma_path_),
          std::pair("covariance_path", &self.covariance_path_)}) {
      file.filled(name, *values, kFinite);
    }
    file.filled("covariance", std::span(self.covariance_[0], n * n), kFinite);
    file.filled("axes", std::span(self.axes_[0], n * n), kFinite);
  }

 private:
  std::size_t n_;
  Vector mean_;
  double sigma_;
  double updates_ = 0;
  Matrix covariance_;
  Matrix axes_;
  Vector lengths_;
  Vector sigma_path_;
  Vector covariance_path_;
};

}  // namespace blemo
