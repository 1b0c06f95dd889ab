#include "scaling/affine_model.hpp"

#include "runtime/switch.hpp"

namespace blemo {

double AffineModel::at(std::size_t output, const Probe& probe, std::size_t column) const {
  double value = origin.outputs[output];
  for (std::size_t v = 0; v < slopes.columns(); ++v)
    value += slopes[output][v] * (probe.x[v][column] - origin.x[v]);
  return value;
}

bool AffineModel::holds_at(const Probe& probe, std::size_t column, std::size_t output) const {
  constexpr double kAgreement = 1e-11;
  const double miss = std::abs(probe.outputs[output][column] - at(output, probe, column));
  return miss <= kAgreement * terms[output] && terms[output] < kInfinity;
}

Task<AffineModel> fit_affine(Function& function, Vector origin, AffineFit fit, Random random) {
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
  AffineModel model{{}, Matrix(outputs, fit.variables), Vector(outputs), Pooled<char>(outputs, 1)};
  probe.read(0, model.origin);
  for (std::size_t k = 0; k < outputs; ++k) {
    model.terms[k] = std::abs(model.origin.outputs[k]);
    for (std::size_t v = 0; v < fit.variables; ++v) {
      const double step = probe.x[v][1 + v] - origin[v];
      model.slopes[k][v] = step == 0 ? 0 : (probe.outputs[k][1 + v] - probe.outputs[k][0]) / step;
      model.terms[k] += std::abs(model.slopes[k][v]) * length(v);
    }
    for (std::size_t i = 1 + fit.variables; i < probe.size(); ++i) {
      if (!model.holds_at(probe, i, k)) model.holds[k] = 0;
    }
  }
  co_return model;
}

Task<> measure_linearity(Function& first, Function& second, Random random, Units& units) {
  constexpr std::size_t kTests = 2;  // Each use of the slopes tests them again.
  constexpr double kSameSlope = 1e-9;
  const LevelShape& shape = first.shape;
  const Space box = shape.space.heart();
  if (box.movable(false).size() < 2 || first.differentiated().size() == shape.outputs() ||
      !is_on<"linear_jacobian">())
    co_return;
  const AffineFit fit{shape.variables(), kTests};
  std::vector<Vector> slopes;
  for (Function* function : {&first, &second}) {
    const AffineModel model =
        co_await fit_affine(*function, box.sample(random), fit, random.fork(0));
    Vector& own = slopes.emplace_back(shape.outputs() * shape.variables());
    for (std::size_t k = 0; k < shape.outputs(); ++k) {
      if (std::ranges::count(first.differentiated(), k) > 0) continue;
      if (model.holds[k] == 0) co_return;
      std::copy_n(model.slopes[k], shape.variables(), &own[k * shape.variables()]);
    }
    units.may_be_linear = true;
  }
  const auto agree = [](double a, double b) { return std::abs(a - b) <= kSameSlope * std::abs(a); };
  if (std::ranges::equal(slopes[0], slopes[1], agree))
    units.linear_jacobian = std::make_shared<const Vector>(slopes[0]);
}

}  // namespace blemo
