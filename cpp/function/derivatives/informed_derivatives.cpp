#include "function/derivatives/informed_derivatives.hpp"

#include "core/even_points.hpp"

namespace blemo {
namespace {

struct InformedTuning {
  // Checking old slopes takes two evaluations, and a stencil in one variable no more.
  static constexpr std::size_t kLeastVariables = 2;
  // A move of this share of a length tells a slight bend from none.
  static constexpr double kLongWay = 1e-3;
  // An old Hessian serves if it explains all but this share of how the slopes change.
  static constexpr double kSameChange = 0.01;
  // The leader's partial slopes pass for total ones if they explain all but this share of a change.
  static constexpr double kUnexplained = 1e-6;
};

}  // namespace

std::unique_ptr<Derivatives> Function::derivatives(Indices free_variables) {
  return std::make_unique<InformedDerivatives>(*this, std::move(free_variables));
}

InformedDerivatives::InformedDerivatives(Function& function, Indices free_variables)
    : FiniteDifferences(function, std::move(free_variables)), modelled_(function.differentiated()) {
  const Units& units = function.units;
  is_linearity_refuted_ = size() < InformedTuning::kLeastVariables || !units.may_be_linear;
  if (modelled_.empty() && is_linearity_refuted_) return;
  for (Index k = 0; k < jacobian.rows(); ++k) {
    if (std::ranges::find(modelled_, k) != modelled_.end()) continue;
    others_.push_back(k);
    is_linearity_refuted_ |= units.noise[k] > 0;
  }
  if (is_linearity_refuted_ || units.linear_jacobian == nullptr) return;
  linear_jacobian_.reshape(jacobian.rows(), size());
  for (const Index k : others_) {
    for (std::size_t j = 0; j < size(); ++j)
      linear_jacobian_[k][j] =
          (*units.linear_jacobian)[k * function.shape.variables() + variables[j]];
  }
  has_linear_jacobian_ = is_linearity_tested_ = true;
}

Task<> InformedDerivatives::differentiate_at(const Point& centre) {
  used_model_ = false;
  used_stencil_ = (modelled_.empty() || is_model_refuted_) && is_linearity_refuted_;
  return used_stencil_ ? FiniteDifferences::differentiate_at(centre)
                       : differentiate_with_care(centre);
}

Task<> InformedDerivatives::differentiate_with_care(const Point& centre) {
  if (!modelled_.empty() && !is_model_refuted_) used_model_ = co_await ask_model(centre);
  used_stencil_ = !modelled_.empty() && !used_model_;
  if (!used_stencil_ && !others_.empty()) used_stencil_ = !co_await adopt_linear_jacobian(centre);
  centre_ = centre;
  if (used_stencil_) {
    co_await FiniteDifferences::differentiate_at(centre);
    has_linear_jacobian_ = looks_linear();
    linear_jacobian_.reshape(jacobian.rows(), has_linear_jacobian_ ? size() : 0);
    for (const Index k : others_) {
      for (std::size_t j = 0; j < linear_jacobian_.columns(); ++j)
        linear_jacobian_[k][j] = jacobian[k][j] / length(j);
    }
  } else {
    std::ranges::fill(kinked, 0);
    std::ranges::fill(wall, 0);
    for (std::size_t j = 0; j < size(); ++j) {
      inert[j] = static_cast<char>(
          std::ranges::all_of(others_, [&](Index k) { return jacobian[k][j] == 0; }));
    }
  }
  if (used_model_) adopt_model();
  if (used_model_ || !used_stencil_) std::ranges::fill(interaction, std::nan(""));
  if (!used_model_ || !function_.is_jacobian_partial()) co_return;
  if (co_await confirm_partial_jacobian(centre)) co_return;
  is_model_refuted_ = is_linearity_refuted_ = used_stencil_ = true;
  used_model_ = false;
  co_await FiniteDifferences::differentiate_at(centre);
}

// Every free variable moves by an irregular step: to one side, or the other if there is no room.
void InformedDerivatives::place_aside(Probe& probe, std::size_t column, const Point& centre,
                                      int side) const {
  const Space& space = function_.shape.space;
  for (std::size_t j = 0; j < size(); ++j) {
    const Index v = variables[j];
    const double share = fraction_of(std::numbers::phi * static_cast<double>(j + 1));
    const double step =
        side * (share - 0.5 + std::copysign(1, share - 0.5)) * function_.units.step * length(j);
    const bool has_room = centre.x[v] + step <= space.high[v] && centre.x[v] + step >= space.low[v];
    probe.x[v][column] = space.snap(v, centre.x[v] + (has_room ? step : -2 * step));
  }
}

double InformedDerivatives::change_along(std::size_t output, const Probe& probe, std::size_t column,
                                         const Point& centre) const {
  double change = 0;
  for (std::size_t j = 0; j < size(); ++j)
    change +=
        jacobian[output][j] * (probe.x[variables[j]][column] - centre.x[variables[j]]) / length(j);
  return change;
}

// A value is rounded like the terms that cancel in it.
double InformedDerivatives::rounding(std::size_t output, double value) const {
  return function_.units.error(output, value) + 4 * kRounding * steepness[output];
}

double InformedDerivatives::model_slope(const Probe& probe, std::size_t row, std::size_t j,
                                        std::size_t column) const {
  return probe.outputs[row * function_.shape.variables() + variables[j]][column] * length(j);
}

// False where the model's slopes fail, or jump as they do at a kink.
Task<bool> InformedDerivatives::ask_model(const Point& centre) {
  const Space& space = function_.shape.space;
  slopes_.around(centre.x, 3);
  place_aside(slopes_, 1, centre, 1);
  place_aside(slopes_, 2, centre, -1);
  // Unlike proportions on the two sides show whether variables interact.
  for (std::size_t j = 0; j < size(); ++j) {
    const Index v = variables[j];
    const double share = 0.4 + 0.6 * fraction_of(std::numbers::sqrt2 * static_cast<double>(j));
    slopes_.x[v][2] = space.snap(v, centre.x[v] + share * (slopes_.x[v][2] - centre.x[v]));
  }
  co_await function_.differentiate(slopes_);
  for (std::size_t row = 0; row < modelled_.size(); ++row) {
    double usual = function_.units.scale[modelled_[row]];
    double jump = 0;
    for (std::size_t j = 0; j < size(); ++j) {
      const double own = model_slope(slopes_, row, j, 0);
      usual += std::abs(own);
      for (const std::size_t column : {1, 2}) {
        const double change = std::abs(model_slope(slopes_, row, j, column) - own);
        if (!std::isfinite(change) || slopes_.x[variables[j]][column] == centre.x[variables[j]])
          co_return false;
        jump = std::max(jump, change);
      }
    }
    if (jump > tuning::Differences::kSharpness * function_.units.step * usual) co_return false;
  }
  co_return true;
}

void InformedDerivatives::adopt_model() {
  for (std::size_t row = 0; row < modelled_.size(); ++row) {
    const Index k = modelled_[row];
    double bending = 0;
    double discord = 0;
    steepness[k] = 0;
    for (std::size_t j = 0; j < size(); ++j) {
      const double* places = slopes_.x[variables[j]];
      jacobian[k][j] = model_slope(slopes_, row, j, 0);
      const auto bend = [&](std::size_t column) {
        return (model_slope(slopes_, row, j, column) - jacobian[k][j]) * length(j) /
               (places[column] - places[0]);
      };
      curvature[k][j] = std::abs(bend(1)) > std::abs(bend(2)) ? bend(1) : bend(2);
      steepness[k] += std::abs(jacobian[k][j]);
      bending += std::abs(curvature[k][j]);
      discord += std::abs(bend(1) - bend(2));
      if (jacobian[k][j] != 0 || curvature[k][j] != 0) inert[j] = 0;
    }
    const double error = 8 * kRounding * steepness[k] / function_.units.step;
    coupled[k] =
        static_cast<char>(size() > 1 && discord > tuning::Differences::kCoupling * bending + error);
    ridged[k] = 0;
  }
}

bool InformedDerivatives::looks_linear() const {
  const auto is_straight = [&](Index k) {
    return coupled[k] == 0 && bending(k) * square(function_.units.step) <=
                                  static_cast<double>(size()) * rounding(k, centre_.outputs[k]);
  };
  const auto is_zero = [](int flag) { return flag == 0; };
  return !is_linearity_refuted_ && std::ranges::all_of(others_, is_straight) &&
         std::ranges::all_of(kinked, is_zero) && std::ranges::all_of(wall, is_zero);
}

// Whether the slopes at the last centre explain the values at this one.
bool InformedDerivatives::may_be_linear(const Point& centre) const {
  const double distance = function_.shape.space.distance(centre_.x, centre.x);
  return distance > InformedTuning::kLongWay && std::ranges::all_of(others_, [&](Index k) {
           double miss = centre.outputs[k] - centre_.outputs[k];
           for (std::size_t j = 0; j < size(); ++j)
             miss -= linear_jacobian_[k][j] * (centre.x[variables[j]] - centre_.x[variables[j]]);
           return std::abs(miss) * function_.units.step <=
                  distance * static_cast<double>(size()) * rounding(k, centre_.outputs[k]);
         });
}

// Two evaluations show whether the old slopes hold here. A kink on either side would spoil one.
Task<bool> InformedDerivatives::adopt_linear_jacobian(const Point& centre) {
  if (!has_linear_jacobian_ || !(is_linearity_tested_ || may_be_linear(centre))) co_return false;
  is_linearity_tested_ = true;
  aside_.around(centre.x, 2);
  place_aside(aside_, 0, centre, 1);
  place_aside(aside_, 1, centre, -1);
  co_await function_.evaluate(aside_);
  for (const Index k : others_) {
    coupled[k] = ridged[k] = 0;
    steepness[k] = 0;
    for (std::size_t j = 0; j < size(); ++j) {
      jacobian[k][j] = linear_jacobian_[k][j] * length(j);
      curvature[k][j] = 0;
      steepness[k] += std::abs(jacobian[k][j]);
    }
    for (const std::size_t column : {0, 1}) {
      const double miss =
          aside_.outputs[k][column] - centre.outputs[k] - change_along(k, aside_, column, centre);
      is_linearity_refuted_ |=
          !(std::abs(miss) <= static_cast<double>(size() + 2) * rounding(k, centre.outputs[k]));
    }
  }
  co_return !is_linearity_refuted_;
}

Task<bool> InformedDerivatives::confirm_partial_jacobian(const Point& centre) {
  aside_.around(centre.x, 2);
  place_aside(aside_, 0, centre, 1);
  place_aside(aside_, 1, centre, -1);
  co_await function_.evaluate(aside_);
  const double step = function_.units.step;
  for (const Index k : modelled_) {
    const double allowed = InformedTuning::kUnexplained * step * steepness[k] +
                           16 * square(step) * bending(k) + 4 * rounding(k, centre.outputs[k]);
    for (const std::size_t column : {0, 1}) {
      const double miss =
          aside_.outputs[k][column] - centre.outputs[k] - change_along(k, aside_, column, centre);
      if (!(std::abs(miss) <= allowed)) co_return false;
    }
  }
  co_return true;
}

double InformedDerivatives::read_neighbour(std::size_t j, std::size_t which, Point& point) const {
  if (used_stencil_) return FiniteDifferences::read_neighbour(j, which, point);
  const Index v = variables[j];
  point = centre_;
  point.x[v] = function_.shape.space.snap(
      v, centre_.x[v] + (which == 0 ? 1 : -1) * function_.units.step * length(j));
  const double offset = (point.x[v] - centre_.x[v]) / length(j);
  for (std::size_t k = 0; k < jacobian.rows(); ++k)
    point.outputs[k] += offset * (jacobian[k][j] + offset * curvature[k][j] / 2);
  return offset;
}

double InformedDerivatives::hessian_error(const Point& centre, const Vector& multipliers) const {
  if (!used_model_) return FiniteDifferences::hessian_error(centre, multipliers);
  Vector differenced = multipliers;
  double error = 0;
  for (const Index k : modelled_) {
    differenced[k] = 0;
    error += std::abs(multipliers[k]) * rounding(k, bending(k)) / function_.units.step;
  }
  return error + (used_stencil_ ? FiniteDifferences::hessian_error(centre, differenced) : 0);
}

// Each variable takes one more of the model's Jacobians.
Task<> InformedDerivatives::measure_hessian(const Point& centre, const Vector& multipliers,
                                            const Pooled<char>& pinned, Matrix& hessian) {
  Vector differenced = multipliers;
  for (std::size_t row = 0; row < modelled_.size() && used_model_; ++row)
    differenced[modelled_[row]] = 0;
  const bool needs_pairs = !used_model_ || std::ranges::any_of(others_, [&](Index k) {
    return coupled[k] != 0 && multipliers[k] != 0;
  });
  const Pooled<char> unpaired = needs_pairs ? pinned : Pooled<char>(size(), 1);
  co_await FiniteDifferences::measure_hessian(centre, differenced, unpaired, hessian);
  if (!used_model_) co_return;

  const Space& space = function_.shape.space;
  aside_.around(centre.x, size());
  for (std::size_t j = 0; j < size(); ++j) {
    const Index v = variables[j];
    const double step = function_.units.step * length(j);
    aside_.x[v][j] =
        space.snap(v, centre.x[v] + (centre.x[v] + step <= space.high[v] ? step : -step));
  }
  co_await function_.differentiate(aside_);
  const bool keeps = !needs_pairs && Hessians::is_small(modelled_.size(), size());
  Hessians kept(keeps ? size() : 0);
  Matrix part(size(), size());
  for (std::size_t row = 0; row < modelled_.size(); ++row) {
    const Index k = modelled_[row];
    const auto bend = [&](std::size_t i, std::size_t j) {
      const double offset = (aside_.x[variables[j]][j] - centre.x[variables[j]]) / length(j);
      const double entry = (model_slope(aside_, row, i, j) - jacobian[k][i]) / offset;
      return std::isfinite(entry) ? entry : 0;
    };
    for (std::size_t i = 0; i < size(); ++i) {
      for (std::size_t j = 0; j < size(); ++j) {
        part[i][j] = (bend(i, j) + bend(j, i)) / 2;
        hessian[i][j] += multipliers[k] * part[i][j];
      }
    }
    if (keeps && coupled[k] != 0) kept.add(k, part, *this);
  }
  if (kept.empty()) co_return;
  for (std::size_t j = 0; j < size(); ++j) kept.cover(j);
  last_measured = std::make_shared<const Hessians>(std::move(kept));
}

bool InformedDerivatives::bears_out(std::size_t output, Rows<const double> hessian) const {
  const auto row =
      static_cast<std::size_t>(std::ranges::find(modelled_, output) - modelled_.begin());
  if (!used_model_ || row == modelled_.size()) return false;
  double miss = 0;
  double change = 0;
  for (const std::size_t column : {1, 2}) {
    for (std::size_t i = 0; i < size(); ++i) {
      double expected = 0;
      for (std::size_t j = 0; j < size(); ++j)
        expected += hessian[i][j] * (slopes_.x[variables[j]][column] - slopes_.x[variables[j]][0]);
      const double seen = model_slope(slopes_, row, i, column) - jacobian[output][i];
      miss += square(seen - expected * length(i));
      change += square(seen);
    }
  }
  return miss <= square(InformedTuning::kSameChange) * change;
}

}  // namespace blemo
