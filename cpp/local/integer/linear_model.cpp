#include "local/integer/linear_model.hpp"

#include "local/integer/integer_program.hpp"
#include "scaling/affine_model.hpp"

namespace blemo {
namespace {

struct LinearTuning {
  // Far points at which the model is tested. A product of two binary variables escapes each with a
  // chance of 3/4, and all of them once in a thousand times.
  static constexpr std::size_t kTests = 24;
  static constexpr std::size_t kFirstTests = 2;  // They tell of most functions that are not.
  // Branch and bound's effort, at about a microsecond a node: for a function that is linear, and
  // for one whose model is only a guess.
  static constexpr std::size_t kMostNodes = 1'000'000;
  static constexpr std::size_t kNodesForAGuess = 2'000;
};

// Its variables are the changes from the model's origin. With a reference, it looks for a point
// that dominates a feasible origin.
IntegerProgram program_of(const AffineModel& model, const Function& function, const Goal& goal) {
  constexpr double kRoundingOfTerms = 1e-13;
  const LevelShape& shape = function.shape;
  const Point& centre = model.origin;
  const std::size_t size = shape.variables();
  const bool dominates = !goal.reference.empty() && function.violation(centre) == 0;
  IntegerProgram program{Vector(size), {}, {}, Table(size), {}};
  for (std::size_t v = 0; v < size; ++v) {
    program.low.push_back(shape.space.low[v] - centre.x[v]);
    program.high.push_back(shape.space.high[v] - centre.x[v]);
  }
  const auto add_row = [&](std::size_t k, double sign, double room) {
    Vector row(model.slopes[k], model.slopes[k] + size);
    double terms = std::abs(centre.outputs[k]);
    for (double& entry : row) terms += std::abs(entry *= sign);
    program.rows.append(row);
    program.limits.push_back(sign * room + kRoundingOfTerms * terms);
  };
  for (std::size_t k = 0; k < shape.outputs(); ++k) {
    if (k >= shape.objectives) {
      add_row(k, 1, -centre.outputs[k]);
      if (shape.is_equality(k)) add_row(k, -1, -centre.outputs[k]);
      continue;
    }
    if (dominates) add_row(k, 1, 0);
    for (std::size_t v = 0; v < size; ++v)
      program.cost[v] += goal.weights[k] * model.slopes[k][v] / function.units.scale[k];
  }
  return program;
}

bool holds_throughout(const AffineModel& model, const Probe& probe) {
  for (std::size_t k = 0; k < probe.outputs.rows(); ++k) {
    for (std::size_t i = 0; i < probe.size(); ++i) {
      if (!model.holds_at(probe, i, k)) return false;
    }
  }
  return true;
}

}  // namespace

Task<bool> follow_linear_model(Function& function, const Goal& goal, Point& best, Random random) {
  using Tuning = LinearTuning;
  if (best.failed()) co_return false;
  const Space& space = function.shape.space;
  const AffineFit fit{space.size(), Tuning::kFirstTests, 0};
  const AffineModel model = co_await fit_affine(function, best.x, fit, random.fork(0));
  if (!all_finite(model.terms)) co_return false;
  bool is_linear = std::ranges::count(model.holds, 0) == 0;
  Probe probe;
  if (is_linear) {
    probe.around(best.x, Tuning::kTests - Tuning::kFirstTests);
    for (std::size_t i = 0; i < probe.size(); ++i) probe.x.write_column(i, space.sample(random));
    co_await function.evaluate(probe);
    is_linear = holds_throughout(model, probe);
  }
  const IntegerProgram program = program_of(model, function, goal);
  // Ties stay as the leader chose them.
  const double least_gain =
      1e-12 * std::sqrt(dot(program.cost.data(), program.cost.data(), program.cost.size()));
  const auto [changes, is_proved] =
      program.solve(function.violation(best) > 0 ? kInfinity : -least_gain,
                    is_linear ? Tuning::kMostNodes : Tuning::kNodesForAGuess);
  if (!changes) co_return (is_linear && is_proved);
  Point found{best.x, {}};
  for (std::size_t v = 0; v < space.size(); ++v)
    found.x[v] = space.snap(v, best.x[v] + (*changes)[v]);
  co_await function.evaluate_point(found, probe);
  if (!goal.prefers(function, found, best)) co_return false;
  best = found;
  co_return (is_linear && is_proved && holds_throughout(model, probe) &&
             function.violation(found) == 0);
}

}  // namespace blemo
