#pragma once

#include "core/lanes.hpp"
#include "core/table.hpp"

namespace blemo {

// Regression over the unit cube (Rasmussen and Williams, 2006). The kernel is Matern 5/2 with a
// length for each variable, plus a polynomial trend in each variable alone, plus noise.
class GaussianProcess {
 public:
  // Points, with a row of lanes for each variable.
  using Block = std::vector<Lanes>;
  struct Forecast {
    Lanes mean;
    Lanes deviation;  // Of the function, without the noise.
  };

  static std::size_t parameter_count(std::size_t variables);

  // Finds the most probable parameters, starting also from those given, if any. A variable that
  // `is_label` has values with no order.
  GaussianProcess(Table points, ConstSpan values, Pooled<char> is_label, ConstSpan start);

  const Vector& parameters() const { return parameters_; }
  double noise() const;  // Its deviation.
  double spread() const { return spread_; }

  Forecast predict(const Block& block, bool with_deviation = true) const;
  double mean_at(ConstSpan point) const;
  // What each of its points' values counts for in the mean there. It must have believed none.
  Vector shares_at(ConstSpan point) const;
  // Takes its own mean at a point for a value, so that it is no longer in doubt there.
  void believe(ConstSpan point);

 private:
  class Likelihood;

  void fit(const Vector& values, ConstSpan start);
  void covariances(const Block& block, std::vector<Lanes>& with_points, Lanes& own) const;
  void substitute(std::vector<Lanes>& rows) const;

  Table points_;
  Pooled<char> is_label_;
  double centre_ = 0;
  double spread_ = 1;
  Vector parameters_;  // Logarithms.
  Vector factor_;      // Cholesky's, row after row.
  Vector weights_;     // Of the points in the mean. Believed ones have none.
};

GaussianProcess::Block block_of(ConstSpan point);

}  // namespace blemo
