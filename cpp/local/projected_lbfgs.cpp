#include "local/projected_lbfgs.hpp"

namespace blemo {
namespace {

struct CurvaturePair {
  Vector step;
  Vector change;  // Of the gradient.
};

// The two-loop recursion, over the free variables.
Vector quasi_newton_step(Vector gradient, const Pooled<char>& is_free,
                         std::vector<CurvaturePair> pairs, double first_step) {
  const std::size_t size = gradient.size();
  for (std::size_t v = 0; v < size; ++v) {
    if (is_free[v] != 0) continue;
    gradient[v] = 0;
    for (CurvaturePair& pair : pairs) pair.step[v] = pair.change[v] = 0;
  }
  const auto product = [&](const Vector& a, const Vector& b) {
    return dot(a.data(), b.data(), size);
  };
  const auto add = [&](double factor, const Vector& other) {
    for (std::size_t v = 0; v < size; ++v) gradient[v] += factor * other[v];
  };
  erase_if(pairs,
           [&](const CurvaturePair& pair) { return !(product(pair.step, pair.change) > 1e-300); });
  double scale = first_step / std::max(largest_size(gradient), 1e-300);
  if (!pairs.empty())
    scale = product(pairs.back().step, pairs.back().change) /
            product(pairs.back().change, pairs.back().change);
  Vector shares(pairs.size());
  for (std::size_t i = pairs.size(); i-- > 0;) {
    shares[i] = product(pairs[i].step, gradient) / product(pairs[i].step, pairs[i].change);
    add(-shares[i], pairs[i].change);
  }
  for (double& value : gradient) value *= scale;
  for (std::size_t i = 0; i < pairs.size(); ++i)
    add(shares[i] - product(pairs[i].change, gradient) / product(pairs[i].step, pairs[i].change),
        pairs[i].step);
  for (double& value : gradient) value = -value;
  return gradient;
}

}  // namespace

double projected_lbfgs(const SmoothFunction& function, Span x, ConstSpan low, ConstSpan high,
                       int iterations, double least_gain, double first_step) {
  constexpr std::size_t kMemory = 8;
  constexpr int kBacktracks = 8;
  constexpr double kShrink = 0.25;
  constexpr double kLongestInFirstSteps = 10;
  const std::size_t size = x.size();
  Vector gradient(size);
  Vector trial(size);
  Pooled<char> is_free(size);
  std::vector<CurvaturePair> pairs;
  double value = function(x, gradient);
  for (int iteration = 0; iteration < iterations && all_finite(gradient); ++iteration) {
    for (std::size_t v = 0; v < size; ++v)
      is_free[v] = static_cast<char>(gradient[v] > 0 ? x[v] > low[v] : x[v] < high[v]);
    const Vector direction = quasi_newton_step(gradient, is_free, pairs, first_step);
    if (!all_finite(direction) || largest_size(direction) == 0) break;
    double length = std::min(1.0, kLongestInFirstSteps * first_step / largest_size(direction));
    double reached = value;
    for (int tries = 0; tries < kBacktracks && !(reached < value); ++tries, length *= kShrink) {
      for (std::size_t v = 0; v < size; ++v)
        trial[v] = std::clamp(x[v] + length * direction[v], low[v], high[v]);
      reached = function(trial, {});
    }
    if (!(reached < value)) break;
    CurvaturePair pair{trial, gradient};
    for (std::size_t v = 0; v < size; ++v) pair.step[v] -= x[v];
    assign(x, trial);
    const double gain = value - reached;
    value = reached;
    if (iteration + 1 == iterations || (gain < least_gain && !pairs.empty())) break;
    function(x, gradient);
    for (std::size_t v = 0; v < size; ++v) pair.change[v] = gradient[v] - pair.change[v];
    if (pairs.size() == kMemory) pairs.erase(pairs.begin());
    pairs.push_back(std::move(pair));
  }
  return value;
}

}  // namespace blemo
