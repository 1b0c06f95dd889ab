#pragma once

#include "function/function.hpp"
#include "local/tuning.hpp"

namespace blemo {

// One number to minimise, whose minima are Pareto-optimal. In scaled objectives f it is
//
//     sum_i weights_i f_i  +  max_i (f_i - reference_i)
//
// with the second term only if there is a reference.
struct Goal {
  // Every objective keeps at least this weight, which rules out weakly dominated points.
  static constexpr double kLeastWeight = 1e-6;

  Vector weights;
  Vector reference;
  // A known optimum, which a solve is out to beat. It may give up once it plainly cannot.
  Point standard{};
  bool may_be_rough = false;  // It need not go on where derivatives fail.

  // Follows the weights from one xu to the next, but reaches only convex parts of a front.
  static Goal weighted(Vector weights) {
    for (double& weight : weights) weight = std::max(weight, kLeastWeight);
    return {std::move(weights), {}};
  }

  // The achievement scalarising function (Wierzbicki, 1980). It improves on `outputs` evenly, and
  // so reaches any part of a front.
  static Goal achievement(const Vector& outputs, std::size_t objectives) {
    if (objectives == 1) return weighted({1.0});
    return {Vector(objectives, kLeastWeight), Vector(outputs.data(), outputs.data() + objectives)};
  }

  // Asks only for the nearest feasible point.
  static Goal feasibility() { return {}; }

  bool wants_feasibility_only() const { return weights.empty(); }

  double worst_lag(const Units& units, const Vector& outputs) const {
    double worst = reference.empty() ? 0 : -kInfinity;
    for (std::size_t k = 0; k < reference.size(); ++k) {
      worst = std::max(worst, (outputs[k] - reference[k]) / units.scale[k]);
    }
    return worst;
  }

  // Subtracts first, so that neither a light weight nor a far reference loses it in rounding.
  double change(const Units& units, const Vector& from, const Vector& to) const {
    const double worst = worst_lag(units, from);
    double total = reference.empty() ? 0 : -kInfinity;
    for (std::size_t k = 0; k < reference.size(); ++k) {
      const double lead = worst - (from[k] - reference[k]) / units.scale[k];
      total = std::max(total, (to[k] - from[k]) / units.scale[k] - lead);
    }
    for (std::size_t k = 0; k < weights.size(); ++k) {
      total += weights[k] * (to[k] - from[k]) / units.scale[k];
    }
    return total;
  }

  // The size of change that error in the outputs can account for.
  double error(const Units& units, const Vector& outputs) const {
    double total = 0;
    for (std::size_t k = 0; k < weights.size(); ++k) {
      const double weight = reference.empty() ? weights[k] : 1;
      total += weight * units.error(k, outputs[k]) / units.scale[k];
    }
    return total;
  }

  // Feasibility first, then the goal.
  bool prefers(const Function& function, const Point& a, const Point& b, double margin = 0) const {
    const double violation_a = function.violation(a);
    const double violation_b = function.violation(b);
    if (violation_a > 0 || violation_b > 0) return violation_a < violation_b;
    return change(function.units, b.outputs, a.outputs) < -margin;
  }
};

// The goal plus an exact penalty on the constraints.
struct Merit {
  const Function& function;
  const Goal& goal;
  Vector penalties;  // Per output, in the model's units; those of objectives are unused.

  double penalty(const Vector& outputs) const {
    double total = 0;
    for (std::size_t k = function.shape.objectives; k < outputs.size(); ++k) {
      total += penalties[k] * function.shape.excess(k, outputs[k]);
    }
    return total;
  }

  double change(const Point& from, const Point& to) const {
    if (to.failed()) return kInfinity;
    return goal.change(function.units, from.outputs, to.outputs) +
           (penalty(to.outputs) - penalty(from.outputs));
  }

  double error(const Point& point) const {
    double total = goal.error(function.units, point.outputs);
    for (std::size_t k = function.shape.objectives; k < point.outputs.size(); ++k) {
      const double error = function.units.error(k, function.units.scale[k]);
      if (function.shape.is_equality(k) || point.outputs[k] > -error) total += penalties[k] * error;
    }
    return total;
  }
};

}  // namespace blemo
