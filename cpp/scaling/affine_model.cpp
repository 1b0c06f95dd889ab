#include "scaling/affine_model.hpp"

namespace blemo {

double AffineModel::at(std::size_t output, const Probe& probe, std::size_t column) const {
  double value = origin.outputs[output];
  for (std::size_t v = 0; v < slopes.columns(); ++v)
    value += slopes[output][v] * (probe.x[v][column] - origin.x[v]);
  return value;
}

Task<AffineModel> fit_affine(Function& function, Vector origin, AffineFit fit, Random random) {
  constexpr double kAgreement = 1e-11;  // Of the terms in a value.
  const Space& space = function.shape.space;
  const auto length = [&](std::size_t v) {
    const double own = space.length(v, origin[v]);
    return own < kInfinity ? own : std::max(std::abs(origin[v]), 1.0);
  };
  Probe probe;
  probe.around(origin, 1 + fit.variables + fit.tests);
  for (std::size_t v = 0; v < fit.variables; ++v) {
    const double step = std::max(fit.step_size * length(v), space.integer[v] ? 1.0 : 0.0);
    const bool upwards = space.high[v] - origin[v] >= origin[v] - space.low[v];
    probe.x[v][1 + v] = space.snap(v, origin[v] + (upwards ? step : -step));
  }
  for (std::size_t v = 0; v < space.size(); ++v) {
    const double low = std::max(space.low[v], origin[v] - length(v));
    const double high = std::min(space.high[v], origin[v] + length(v));
    for (std::size_t i = 1 + fit.variables; i < probe.size(); ++i)
      probe.x[v][i] = space.snap(v, random.uniform(low, high));
  }
  co_await function.evaluate(probe);

  const std::size_t outputs = function.shape.outputs();
  AffineModel model{{}, Matrix(outputs, fit.variables), Pooled<char>(outputs, 1)};
  probe.read(0, model.origin);
  for (std::size_t k = 0; k < outputs; ++k) {
    double terms = std::abs(model.origin.outputs[k]);
    for (std::size_t v = 0; v < fit.variables; ++v) {
      const double step = probe.x[v][1 + v] - origin[v];
      model.slopes[k][v] = step == 0 ? 0 : (probe.outputs[k][1 + v] - probe.outputs[k][0]) / step;
      terms += std::abs(model.slopes[k][v]) * length(v);
    }
    for (std::size_t i = 1 + fit.variables; i < probe.size(); ++i) {
      const double miss = std::abs(probe.outputs[k][i] - model.at(k, probe, i));
      if (!(miss <= kAgreement * terms && terms < kInfinity)) model.holds[k] = 0;
    }
  }
  co_return model;
}

}  // namespace blemo
