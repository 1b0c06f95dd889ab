#include "search/surrogate/gaussian_process.hpp"

#include "core/cholesky.hpp"

#include "core/space.hpp"
#include "local/projected_lbfgs.hpp"

namespace blemo {
namespace {

constexpr std::size_t kDegrees = 3;  // Of the trend.
// The parameters: these variances, and then each variable's length.
enum Parameter : std::uint8_t { kSignal, kNoise, kTrend, kLengths = kTrend + kDegrees };

constexpr double kLevelVariance = 1;
constexpr double kJitter = 1e-11;  // Of a point's variance, against rounding in the factor.
constexpr double kRootOfFive = 2.23606797749979;

// A normal prior on a logarithm, within bounds.
struct Prior {
  double centre;
  double width;
  double low;
  double high;
};

// Lengths grow with the root of the dimension, as in Hvarfner, Hellsten and Nardi (2024).
Prior prior_of(std::size_t parameter, std::size_t variables) {
  if (parameter == kSignal) return {0, 2, -14, 7};
  if (parameter == kNoise) return {-14, 5, -25, 1};
  if (parameter < kLengths) return {-2 - static_cast<double>(parameter - kTrend), 3, -25, 3};
  return {std::log(0.7 * std::sqrt(static_cast<double>(variables))), 0.7, -5, 5};
}

// Legendre's polynomials, with a variance of 1 over the range.
std::array<double, kDegrees> trend_terms(double x) {
  const double t = 2 * x - 1;
  return {std::numbers::sqrt3 * t, kRootOfFive * (1.5 * t * t - 0.5),
          2.6457513110645907 * t * (2.5 * t * t - 1.5)};
}

double squared_gap(double a, double b, bool is_label) {
  return is_label ? (a == b ? 0.0 : 1.0) : square(a - b);
}

}  // namespace

// Minus the logarithm of the posterior. Matrices hold their lower triangle, row after row.
class GaussianProcess::Likelihood {
 public:
  Likelihood(const GaussianProcess& process, const Vector& values)
      : values_(values),
        size_(values.size()),
        pairs_(row_start(size_)),
        gaps_(process.points_.width(), pairs_),
        trends_(kDegrees, pairs_) {
    const std::size_t variables = gaps_.rows();
    Matrix terms(kDegrees + 1, size_);
    for (std::size_t v = 0; v < variables; ++v) {
      const bool is_label = process.is_label_[v] != 0;
      for (std::size_t i = 0; i < size_; ++i) {
        const double x = terms[kDegrees][i] = process.points_[i][v];
        const auto own = trend_terms(x);
        for (std::size_t j = 0; j <= i; ++j)
          gaps_[v][row_start(i) + j] = squared_gap(x, terms[kDegrees][j], is_label);
        for (std::size_t degree = 0; degree < kDegrees && !is_label; ++degree) {
          terms[degree][i] = own[degree];
          add_multiple(trends_[degree] + row_start(i), own[degree] / static_cast<double>(variables),
                       terms[degree], i + 1);
        }
      }
    }
  }

  double operator()(ConstSpan parameters, Span gradient) {
    if (!std::ranges::equal(parameters, parameters_)) {
      parameters_ = to_vector(parameters);
      vectorised([&] { value_ = evaluate(); });
    }
    if (!gradient.empty()) {
      std::ranges::fill(gradient, std::nan(""));
      if (value_ < kInfinity) vectorised([&] { differentiate(gradient); });
    }
    return value_;
  }

  Vector factor;
  Vector weights;

 private:
  double evaluate() {
    shapes_.assign(pairs_, 0.0);
    slopes_.resize(pairs_);
    factor.resize(pairs_);
    double* shapes = shapes_.data();
    double* slopes = slopes_.data();
    double* covariance = factor.data();
    for (std::size_t v = 0; v < gaps_.rows(); ++v)
      add_multiple(shapes, std::exp(-2 * parameters_[kLengths + v]), gaps_[v], pairs_);
    const double signal = std::exp(parameters_[kSignal]);
    const std::size_t pairs = pairs_;
#pragma omp simd
    for (std::size_t p = 0; p < pairs; ++p) {
      const double r = kRootOfFive * std::sqrt(shapes[p]);
      const double fall = signal * decay(r);
      shapes[p] = (1 + r + r * r * (1.0 / 3)) * fall;
      slopes[p] = (5.0 / 3) * (1 + r) * fall;
      covariance[p] = shapes[p] + kLevelVariance;
    }
    for (std::size_t degree = 0; degree < kDegrees; ++degree)
      add_multiple(covariance, std::exp(parameters_[kTrend + degree]), trends_[degree], pairs_);
    const double noise = std::exp(parameters_[kNoise]);
    for (std::size_t i = 0; i < size_; ++i) {
      double& own = covariance[row_start(i) + i];
      own += noise + kJitter * own;
    }
    if (!factorise(covariance, size_)) return kInfinity;

    weights = values_;
    double total = 0;
    for (std::size_t i = 0; i < size_; ++i) {
      const double* row = covariance + row_start(i);
      weights[i] = (weights[i] - lane_dot(row, weights.data(), i)) / row[i];
      total += square(weights[i]) / 2 + std::log(row[i]);
    }
    substitute_back(covariance, weights);
    for (std::size_t p = 0; p < parameters_.size(); ++p) {
      const Prior prior = prior_of(p, gaps_.rows());
      total += square((parameters_[p] - prior.centre) / prior.width) / 2;
    }
    return total;
  }

  void differentiate(Span gradient) {
    // A row of this is a column of the factor's inverse.
    inverse_.reshape(size_, size_);
    for (std::size_t j = 0; j < size_; ++j) inverse_[j][j] = 1 / factor[row_start(j) + j];
    for (std::size_t i = 1; i < size_; ++i) {
      const double* row = &factor[row_start(i)];
      for (std::size_t j = 0; j < i; ++j)
        inverse_[j][i] = -lane_dot(row + j, inverse_[j] + j, i - j) * inverse_[i][i];
    }
    // What each covariance adds to the value.
    pulls_.resize(pairs_);
    double trace = 0;
    for (std::size_t i = 0; i < size_; ++i) {
      double* row = &pulls_[row_start(i)];
      for (std::size_t j = 0; j <= i; ++j)
        row[j] = lane_dot(inverse_[i] + i, inverse_[j] + i, size_ - i) - weights[i] * weights[j];
      row[i] /= 2;
      trace += row[i];
    }
    const auto pull_on = [&](const double* terms) {
      return lane_dot(pulls_.data(), terms, pairs_);
    };
    gradient[kSignal] = pull_on(shapes_.data());
    gradient[kNoise] = trace * std::exp(parameters_[kNoise]);
    for (std::size_t degree = 0; degree < kDegrees; ++degree)
      gradient[kTrend + degree] = pull_on(trends_[degree]) * std::exp(parameters_[kTrend + degree]);
    std::ranges::transform(pulls_, slopes_, pulls_.begin(), std::multiplies<>());
    for (std::size_t v = 0; v < gaps_.rows(); ++v)
      gradient[kLengths + v] = pull_on(gaps_[v]) * std::exp(-2 * parameters_[kLengths + v]);
    for (std::size_t p = 0; p < parameters_.size(); ++p) {
      const Prior prior = prior_of(p, gaps_.rows());
      gradient[p] += (parameters_[p] - prior.centre) / square(prior.width);
    }
  }

  const Vector& values_;
  const std::size_t size_;
  const std::size_t pairs_;
  Matrix gaps_;    // A row per variable.
  Matrix trends_;  // A row per degree.
  Vector parameters_;
  double value_ = kInfinity;
  Vector shapes_;  // Matern's covariances,
  Vector slopes_;  // and how they change with a length.
  Matrix inverse_;
  Vector pulls_;
};

std::size_t GaussianProcess::parameter_count(std::size_t variables) { return kLengths + variables; }

GaussianProcess::GaussianProcess(Table points, ConstSpan values, Pooled<char> is_label,
                                 ConstSpan start)
    : points_(std::move(points)), is_label_(std::move(is_label)) {
  assert(points_.size() == values.size() && !values.empty());
  const auto count = static_cast<double>(values.size());
  for (const double value : values) centre_ += value / count;
  Vector standard;
  for (const double value : values) standard.push_back(value - centre_);
  // Squares of the values themselves might overflow.
  const double size = largest_size(standard);
  if (size > 1e-14 * std::abs(centre_)) {
    double variance = 0;
    for (const double value : standard) variance += square(value / size) / count;
    spread_ = size * std::sqrt(variance);
  } else if (centre_ != 0) {
    spread_ = std::abs(centre_);
  }
  for (double& value : standard) value /= spread_;
  fit(standard, start);
}

// With many points a fit is dear, and a new point changes it little.
void GaussianProcess::fit(const Vector& values, ConstSpan start) {
  constexpr int kIterations = 40;
  constexpr double kLeastGain = 0.01;
  constexpr double kPointsForAll = 40;
  constexpr std::size_t kPointsPerFreshStart = 8;
  constexpr double kPoorFit = -1;  // Of the value, for each point.
  constexpr double kNoisyStart = -2;
  Vector low;
  Vector high;
  for (std::size_t p = 0; p < parameter_count(points_.width()); ++p) {
    const Prior prior = prior_of(p, points_.width());
    parameters_.push_back(prior.centre);
    low.push_back(prior.low);
    high.push_back(prior.high);
  }
  Likelihood likelihood(*this, values);
  const auto descend = [&](Vector& parameters, double share) {
    return projected_lbfgs(std::ref(likelihood), parameters, low, high,
                           std::max(static_cast<int>(share * kIterations), 4), kLeastGain, 0.5);
  };
  const double share = std::min(square(kPointsForAll / static_cast<double>(values.size())), 1.0);
  double least = kInfinity;
  const auto try_from = [&](Vector parameters, double effort) {
    for (std::size_t p = 0; p < parameters.size(); ++p)
      parameters[p] = std::clamp(parameters[p], low[p], high[p]);
    const double value = descend(parameters, effort);
    if (!(value < least)) return;
    least = value;
    parameters_ = std::move(parameters);
  };
  Vector fresh = parameters_;
  const double fresh_effort = start.empty() ? 1 : std::sqrt(share);
  const bool is_due = start.empty() || values.size() % kPointsPerFreshStart == 0;
  if (is_due || share == 1) try_from(fresh, fresh_effort);
  if (!start.empty()) try_from(to_vector(start), share);
  // Noise can pass for short lengths, and no descent leads from that reading to the true one.
  // Few points cannot tell the two apart.
  if (is_due && share < 1 && least > kPoorFit * static_cast<double>(values.size())) {
    fresh[kNoise] = kNoisyStart;
    try_from(fresh, fresh_effort);
  }
  while (likelihood(parameters_, {}) == kInfinity) ++parameters_[kNoise];
  factor_ = std::move(likelihood.factor);
  weights_ = std::move(likelihood.weights);
}

double GaussianProcess::noise() const { return spread_ * std::exp(parameters_[kNoise] / 2); }

void GaussianProcess::covariances(const Block& block, std::vector<Lanes>& with_points,
                                  Lanes& own) const {
  const std::size_t variables = points_.width();
  const double signal = std::exp(parameters_[kSignal]);
  std::array<double, kDegrees> variances{};
  for (std::size_t degree = 0; degree < kDegrees; ++degree)
    variances[degree] = std::exp(parameters_[kTrend + degree]) / static_cast<double>(variables);
  Vector per_square(variables);
  std::vector<std::array<Lanes, kDegrees>> terms(variables);
  own.fill(signal + kLevelVariance);
  for (std::size_t v = 0; v < variables; ++v) {
    per_square[v] = std::exp(-2 * parameters_[kLengths + v]);
    for (std::size_t lane = 0; lane < kLanes && is_label_[v] == 0; ++lane) {
      const auto values = trend_terms(block[v][lane]);
      for (std::size_t degree = 0; degree < kDegrees; ++degree) {
        terms[v][degree][lane] = variances[degree] * values[degree];
        own[lane] += terms[v][degree][lane] * values[degree];
      }
    }
  }
  for (std::size_t i = 0; i < with_points.size(); ++i) {
    const ConstSpan point = points_[i];
    Lanes squares{};
    Lanes trend{};
    for (std::size_t v = 0; v < variables; ++v) {
      const double x = point[v];
      const double factor = per_square[v];
      const double* others = block[v].data();
      if (is_label_[v] != 0) {
        for (std::size_t lane = 0; lane < kLanes; ++lane)
          squares[lane] += factor * squared_gap(x, others[lane], true);
        continue;
      }
      const auto values = trend_terms(x);
      const std::array<Lanes, kDegrees>& theirs = terms[v];
#pragma omp simd
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        squares[lane] += factor * square(x - others[lane]);
        trend[lane] +=
            values[0] * theirs[0][lane] + values[1] * theirs[1][lane] + values[2] * theirs[2][lane];
      }
    }
    double* row = with_points[i].data();
#pragma omp simd
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const double r = kRootOfFive * std::sqrt(squares[lane]);
      row[lane] = signal * (1 + r + r * r * (1.0 / 3)) * decay(r) + kLevelVariance + trend[lane];
    }
  }
}

// Divides by the factor.
void GaussianProcess::substitute(std::vector<Lanes>& rows) const {
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const double* factors = &factor_[row_start(i)];
    Lanes even = rows[i];
    Lanes odd{};
    if (i % 2 == 1) add_multiple(odd.data(), -factors[i - 1], rows[i - 1].data(), kLanes);
    for (std::size_t j = 0; j + 1 < i; j += 2) {
      add_multiple(even.data(), -factors[j], rows[j].data(), kLanes);
      add_multiple(odd.data(), -factors[j + 1], rows[j + 1].data(), kLanes);
    }
    for (std::size_t lane = 0; lane < kLanes; ++lane)
      rows[i][lane] = (even[lane] + odd[lane]) / factors[i];
  }
}

GaussianProcess::Forecast GaussianProcess::predict(const Block& block, bool with_deviation) const {
  constexpr double kLeastVariance = 1e-13;  // Of that before any point.
  Forecast forecast{};
  std::vector<Lanes> rows(with_deviation ? points_.size() : weights_.size());
  vectorised([&] {
    Lanes own;
    covariances(block, rows, own);
    for (std::size_t i = 0; i < weights_.size(); ++i)
      add_multiple(forecast.mean.data(), weights_[i], rows[i].data(), kLanes);
    for (double& mean : forecast.mean) mean = centre_ + spread_ * mean;
    if (!with_deviation) return;
    substitute(rows);
    Lanes variance = own;
    for (const Lanes& row : rows) {
      for (std::size_t lane = 0; lane < kLanes; ++lane) variance[lane] -= square(row[lane]);
    }
    for (std::size_t lane = 0; lane < kLanes; ++lane)
      forecast.deviation[lane] =
          spread_ * std::sqrt(std::max(variance[lane], kLeastVariance * own[lane]));
  });
  return forecast;
}

double GaussianProcess::mean_at(ConstSpan point) const {
  return predict(block_of(point), false).mean[0];
}

Vector GaussianProcess::shares_at(ConstSpan point) const {
  std::vector<Lanes> rows(points_.size());
  Lanes own;
  covariances(block_of(point), rows, own);
  substitute(rows);
  Vector shares;
  for (const Lanes& row : rows) shares.push_back(row[0]);
  substitute_back(factor_.data(), shares);
  const double rest = 1 - std::accumulate(shares.begin(), shares.end(), 0.0);
  for (double& share : shares) share += rest / static_cast<double>(shares.size());
  return shares;
}

void GaussianProcess::believe(ConstSpan point) {
  std::vector<Lanes> rows(points_.size());
  Lanes own;
  vectorised([&] {
    covariances(block_of(point), rows, own);
    substitute(rows);
  });
  double rest = own[0];
  for (const Lanes& row : rows) {
    factor_.push_back(row[0]);
    rest -= square(row[0]);
  }
  factor_.push_back(
      std::sqrt(std::max(rest, 0.0) + kJitter * own[0] + std::exp(parameters_[kNoise])));
  points_.append(point);
}

GaussianProcess::Block block_of(ConstSpan point) {
  GaussianProcess::Block block(point.size());
  for (std::size_t v = 0; v < point.size(); ++v) block[v].fill(point[v]);
  return block;
}

}  // namespace blemo
