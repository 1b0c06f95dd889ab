#pragma once

#include <memory>

#include "core/matrix.hpp"
#include "core/space.hpp"
#include "function/derivatives/hessians.hpp"
#include "function/tuning.hpp"
#include "runtime/snapshot.hpp"
#include "runtime/task.hpp"

namespace blemo {

constexpr double kRounding = 0x1p-52;

// What makes the local solver blind to units. Variables are measured as shares of their length,
// and each output against its spread where the answers lie.
struct Units {
  static constexpr double kDeviationsInNoise = 2.5;

  Vector scale;  // Per output, > 0.
  Vector noise;  // Per output: error beyond rounding, as in single precision or a simulation.
  double step = tuning::Differences::kStep;
  double repeats = 1;  // Evaluations that are averaged into one value, whose noise is given.
  // Of the outputs that the model does not differentiate: whether all were linear where tried, and
  // their slopes, per output and variable, if those were the same at another xu.
  bool may_be_linear = false;
  std::shared_ptr<const Vector> linear_jacobian{};
  // Per output, if any: how far steps stay inside an inequality, as a share of a length.
  Vector clearance{};

  // The deviation of a single evaluation of each objective, or 0 where it is too slight to blur an
  // optimum by a thousandth of a length.
  Vector limiting_noise(std::size_t objectives) const {
    constexpr double kLimiting = 1e-6;
    Vector deviations;
    for (std::size_t k = 0; k < objectives; ++k) {
      const double deviation = noise[k] * std::sqrt(repeats) / kDeviationsInNoise;
      deviations.push_back(deviation > kLimiting * scale[k] ? deviation : 0);
    }
    return deviations;
  }

  // For each output, the miss that noise alone can explain.
  Vector noise_tolerance() const {
    Vector tolerance = noise;
    for (double& value : tolerance) value *= tuning::Feasibility::kNoiseWidth;
    return tolerance;
  }

  bool is_known() const { return !scale.empty() && !noise.empty(); }

  static void visit(auto& self, const auto& file, const LevelShape& shape) {
    file.numbers("scale", self.scale, shape.outputs(), {1e-301, 1e301});
    file.numbers("noise", self.noise, shape.outputs(), {0, 1e301});
    file.number("step", self.step, {tuning::Differences::kStep, tuning::Differences::kWidestStep});
    file.number("repeats", self.repeats, {1, 100});
  }

  // How far a constraint may miss. The solver aims to meet inequalities strictly; this is for
  // those that leave no room.
  double tolerance(const LevelShape& shape, std::size_t output) const {
    using Tuning = tuning::Feasibility;
    if (!shape.is_equality(output)) return Tuning::kInequality * scale[output];
    return Tuning::kEquality * scale[output] + Tuning::kNoiseWidth * noise[output];
  }

  // The scaled sum of what constraints miss by beyond their tolerance; infinite if failed.
  double violation(const LevelShape& shape, ConstSpan outputs) const {
    if (!all_finite(outputs)) return kInfinity;
    double total = 0;
    for (std::size_t k = shape.objectives; k < shape.outputs(); ++k) {
      total += std::max(shape.excess(k, outputs[k]) - tolerance(shape, k), 0.0) / scale[k];
    }
    return total;
  }

  // Whether an output rises by too much to be continuous, between two points that all but coincide.
  bool jumps_up(std::size_t output, double from, double to) const {
    using Tuning = tuning::Feasibility;
    return to - from > Tuning::kJump * (scale[output] + std::min(std::abs(from), std::abs(to))) +
                           Tuning::kNoiseWidth * noise[output];
  }

  // Whether a point owes its objectives to a tolerated miss of a constraint: one of them jumps up
  // at a point next to it that meets the constraint.
  bool exploits_tolerance(std::size_t objectives, ConstSpan outside, ConstSpan inside) const {
    for (std::size_t k = 0; k < objectives; ++k) {
      if (jumps_up(k, outside[k], inside[k])) return true;
    }
    return false;
  }

  double error(std::size_t output, double value) const {
    return noise[output] + 2 * kRounding * std::abs(value);
  }
};

struct Point {
  Vector x;
  Vector outputs;

  bool failed() const { return !all_finite(outputs); }
};

// Points to evaluate together, a column each.
struct Probe {
  Matrix x;
  Matrix outputs;
  Matrix context;  // The function's own, for what must last until the evaluation ends.

  std::size_t size() const { return x.columns(); }

  // Makes `count` copies of `centre`, ready to be altered.
  void around(const Vector& centre, std::size_t count) {
    x.reshape(centre.size(), count);
    x.fill_columns(centre);
  }

  bool failed(std::size_t column) const {
    for (std::size_t k = 0; k < outputs.rows(); ++k) {
      if (!std::isfinite(outputs[k][column])) return true;
    }
    return false;
  }

  void read(std::size_t column, Point& point) const {
    point.x.resize_for_overwrite(x.rows());
    point.outputs.resize_for_overwrite(outputs.rows());
    x.read_column(column, point.x);
    outputs.read_column(column, point.outputs);
  }
};

class Derivatives;

// A black box over one level's variables. Solvers ask only for points within the bounds.
class Function {
 public:
  Function(const LevelShape& level, const Units& level_units) : shape(level), units(level_units) {}
  Function(const Function&) = delete;
  Function& operator=(const Function&) = delete;
  virtual ~Function() = default;

  // Shapes and fills probe.outputs.
  virtual Task<> evaluate(Probe& probe) = 0;

  // The outputs whose slopes the model gives. `differentiate` fills probe.outputs with a row for
  // each of them and each variable.
  virtual std::span<const Index> differentiated() const { return {}; }
  virtual Task<> differentiate(Probe& /*probe*/) { return {}; }
  // Whether they leave out an effect, and so hold only where a check says so.
  virtual bool is_jacobian_partial() const { return false; }

  // From those slopes, and otherwise by finite differences.
  virtual std::unique_ptr<Derivatives> derivatives(Indices free_variables);

  // A descent calls this at each point that it measures.
  virtual void note_derivatives(const Derivatives& /*measured*/, const Point& /*centre*/) {}

  Task<> evaluate_point(Point& point, Probe& scratch) {
    scratch.around(point.x, 1);
    Task<> evaluation = evaluate(scratch);
    if (evaluation.has_frame()) return read_after(std::move(evaluation), scratch, point);
    scratch.read(0, point);
    return {};
  }

  // The same, for a point whose derivatives will probably be measured next.
  virtual Task<> evaluate_centre(Point& point, Probe& scratch) {
    return evaluate_point(point, scratch);
  }

  double tolerance(std::size_t output) const { return units.tolerance(shape, output); }
  double violation(const Point& point) const { return units.violation(shape, point.outputs); }
  double raw_violation(const Point& point) const { return shape.raw_violation(point.outputs); }

  const LevelShape& shape;
  const Units& units;
  // Measured elsewhere, along all the continuous variables. They must outlast any descent.
  std::span<const SharedHessians> known_hessians;

 private:
  static Task<> read_after(Task<> evaluation, const Probe& probe, Point& point);
};

}  // namespace blemo
