#include "function/derivatives/finite_differences.hpp"

#include <bit>

#include "function/derivatives/stencil.hpp"
#include "runtime/switch.hpp"

namespace blemo {
namespace {

// Corner `pattern` takes, for variable j, the neighbour that this returns. Any two variables meet
// with like sides in pattern 0, and with unlike sides in one of the next log2(n).
std::size_t side_in_corner(std::size_t j, std::size_t pattern) {
  return pattern == 0 ? 0 : (j >> (pattern - 1)) & 1;
}

}  // namespace

FiniteDifferences::FiniteDifferences(Function& function, Indices free_variables)
    : Derivatives(function.shape, std::move(free_variables)),
      function_(function),
      offsets_(2 * size()),
      bending_(function.shape.outputs()) {}

Task<> FiniteDifferences::differentiate_at(const Point& centre) {
  const Space& space = function_.shape.space;
  const std::size_t n = size();
  probe_.around(centre.x, stencil_size(n));
  lay_stencil(function_, variables, centre.x, probe_.x);
  stretch_ = 1;
  for (std::size_t j = 0; j < n; ++j) {
    const Index v = variables[j];
    for (const std::size_t column : {2 * j, 2 * j + 1})
      offsets_[column] = (probe_.x[v][column] - centre.x[v]) / length(j);
    wall[j] = 0;
    stretch_ = std::max(stretch_, length(j) / (2 * space.resolution[v]));
  }
  co_await function_.evaluate(probe_);

  bool any_failed = false;
  for (std::size_t column = 0; column < probe_.size(); ++column)
    any_failed |= probe_.failed(column);
  if (any_failed) co_await replace_failures(centre);
  is_smooth_.assign(n, 0);
  differentiate(centre);
  if (!any_failed && std::ranges::count(kinked, 1) > 0) co_await test_slight_kinks(centre);
  for (std::size_t j = 0; j < n; ++j) corner[j] = offsets_[2 * j];
  std::ranges::fill(interaction, std::nan(""));
  if (n == 1) co_return;

  if (!any_failed) compare_with_sum_of_parts(centre, probe_, 2 * n, 0);
  if (!any_failed && std::count(kinked.begin(), kinked.end(), 1) < 2) co_return;
  const std::size_t first_pattern = any_failed ? 0 : 1;
  extra_.around(centre.x, std::bit_width(n - 1) + 1 - first_pattern);
  for (std::size_t i = 0; i < extra_.size(); ++i) place_corner(extra_, i, first_pattern + i);
  co_await function_.evaluate(extra_);
  for (std::size_t i = 0; i < extra_.size(); ++i) {
    compare_with_sum_of_parts(centre, extra_, i, first_pattern + i);
  }
}

void FiniteDifferences::place(std::size_t column, const Point& centre, double offset) {
  const std::size_t j = column / 2;
  const Index v = variables[j];
  probe_.x[v][column] = function_.shape.space.snap(v, centre.x[v] + offset * length(j));
  offsets_[column] = (probe_.x[v][column] - centre.x[v]) / length(j);
}

void FiniteDifferences::place_corner(Probe& probe, std::size_t column, std::size_t pattern) const {
  for (std::size_t j = 0; j < size(); ++j) {
    const Index v = variables[j];
    if (wall[j] != kBothSides) probe.x[v][column] = probe_.x[v][2 * j + side_in_corner(j, pattern)];
  }
}

// A stray failure goes away a little nearer the centre. One that stays is a wall, and the
// neighbour moves to the other side.
Task<> FiniteDifferences::replace_failures(const Point& centre) {
  constexpr int kNearerTries = 3;
  constexpr double kNearer = 0.8;
  constexpr double kAcross = -0.9;
  Point point;
  for (int attempt = 0; attempt <= kNearerTries + 2; ++attempt) {
    Pooled<std::size_t> failed;
    for (std::size_t column = 0; column < 2 * size(); ++column) {
      if (probe_.failed(column)) failed.push_back(column);
    }
    if (failed.empty()) co_return;
    extra_.around(centre.x, failed.size());
    for (std::size_t i = 0; i < failed.size(); ++i) {
      const std::size_t column = failed[i];
      const std::size_t j = column / 2;
      if (attempt == kNearerTries) wall[j] = offsets_[column] > 0 ? 1 : -1;
      place(column, centre, offsets_[column] * (attempt == kNearerTries ? kAcross : kNearer));
      extra_.x[variables[j]][i] = probe_.x[variables[j]][column];
    }
    co_await function_.evaluate(extra_);
    for (std::size_t i = 0; i < failed.size(); ++i) {
      extra_.read(i, point);
      probe_.outputs.write_column(failed[i], point.outputs);
    }
  }
  for (std::size_t column = 0; column < 2 * size(); ++column) {
    if (probe_.failed(column)) wall[column / 2] = kBothSides;
  }
}

// Over one length. Far from its features, or on a steep flank, it is more than the output's scale.
double FiniteDifferences::usual_change(std::size_t output) const {
  return std::max(function_.units.scale[output] * square(stretch_), steepness[output]);
}

// A second difference beyond this is too large for a smooth function of the output's scale.
double FiniteDifferences::kink_size(std::size_t output) const {
  return tuning::Differences::kSharpness * square(function_.units.step) * usual_change(output);
}

void FiniteDifferences::differentiate(const Point& centre) {
  const Units& units = function_.units;
  for (std::size_t j = 0; j < size(); ++j) {
    const double a = offsets_[2 * j];
    const double b = offsets_[2 * j + 1];
    if (a == 0 || b == 0 || a == b) wall[j] = kBothSides;
    kinked[j] = 0;
    inert[j] = static_cast<char>(wall[j] != kBothSides);
  }
  for (std::size_t k = 0; k < jacobian.rows(); ++k) {
    const double error = units.error(k, centre.outputs[k]);
    value_error[k] = error;
    coupled[k] = ridged[k] = 0;
    bending_[k] = steepness[k] = 0;
    for (std::size_t j = 0; j < size(); ++j) {
      const auto side = [&](std::size_t column) {
        return std::abs((probe_.outputs[k][column] - centre.outputs[k]) / offsets_[column]);
      };
      if (wall[j] != kBothSides) steepness[k] += std::min(side(2 * j), side(2 * j + 1));
    }
    for (std::size_t j = 0; j < size(); ++j) {
      jacobian[k][j] = curvature[k][j] = 0;
      if (wall[j] == kBothSides) continue;
      const double a = offsets_[2 * j];
      const double b = offsets_[2 * j + 1];
      const double rise_a = probe_.outputs[k][2 * j] - centre.outputs[k];
      const double rise_b = probe_.outputs[k][2 * j + 1] - centre.outputs[k];
      if (rise_a == 0 && rise_b == 0) continue;
      inert[j] = 0;
      // The parabola through the three points.
      const double bend = 2 * (rise_a * b - rise_b * a) / (a * b * (a - b));
      const double second_difference = std::abs(bend) * a * a;
      const double gradient = rise_a / a - 0.5 * bend * a;
      if (std::abs(gradient * a) > 0.25 * error) jacobian[k][j] = gradient;
      if (second_difference > 2 * error) curvature[k][j] = bend;
      // A steep constraint bends much, and yet its two slopes nearly agree.
      const bool is_flank =
          k >= function_.shape.objectives &&
          second_difference < tuning::Differences::kFlank * std::abs(gradient * a);
      if (second_difference <= kink_size(k) || is_flank || is_smooth_[j] != 0) {
        bending_[k] += second_difference;
        continue;
      }
      kinked[j] = 1;
      if (second_difference > tuning::Differences::kSharpness * units.step * usual_change(k))
        ridged[k] = 1;
    }
    // A linear constraint's value is near zero, but is rounded like the terms that cancel in it.
    double terms = 0;
    for (std::size_t j = 0; j < size(); ++j) terms += std::abs(jacobian[k][j]);
    for (std::size_t j = 0; j < size(); ++j) {
      if (std::abs(curvature[k][j]) * square(units.step) < 4 * kRounding * terms)
        curvature[k][j] = 0;
    }
  }
}

// Within wide bounds a smooth function may bend as sharply as a slight kink does. But its curvature
// is the same over half the step.
Task<> FiniteDifferences::test_slight_kinks(const Point& centre) {
  using Tuning = tuning::Differences;
  const auto second_difference = [&](std::size_t k, std::size_t j) {
    return std::abs(curvature[k][j]) * square(offsets_[2 * j]);
  };
  const Indices outputs = range_of(0, jacobian.rows());
  Indices suspects = range_of(0, size());
  erase_if(suspects, [&](Index j) {
    return kinked[j] == 0 || std::ranges::any_of(outputs, [&](Index k) {
             return second_difference(k, j) > Tuning::kSlightKink * kink_size(k);
           });
  });
  if (suspects.empty() || function_.units.step > Tuning::kStep || !is_on<"slight_kinks">())
    co_return;
  extra_.around(centre.x, 2 * suspects.size());
  const auto offset = [&](std::size_t i, std::size_t side) {
    return offsets_[std::size_t{2} * suspects[i] + side] / 2;
  };
  for (std::size_t column = 0; column < extra_.size(); ++column)
    extra_.x[variables[suspects[column / 2]]][column] +=
        offset(column / 2, column % 2) * length(suspects[column / 2]);
  co_await function_.evaluate(extra_);
  for (std::size_t i = 0; i < suspects.size(); ++i) {
    const Index j = suspects[i];
    const double a = offset(i, 0);
    const double b = offset(i, 1);
    is_smooth_[j] = static_cast<char>(std::ranges::all_of(outputs, [&](Index k) {
      const double rise_a = extra_.outputs[k][2 * i] - centre.outputs[k];
      const double rise_b = extra_.outputs[k][2 * i + 1] - centre.outputs[k];
      const double bend = 2 * (rise_a * b - rise_b * a) / (a * b * (a - b));
      return second_difference(k, j) <= kink_size(k) ||
             std::abs(bend - curvature[k][j]) < Tuning::kSameCurvature * std::abs(bend);
    }));
  }
  differentiate(centre);
}

// Where variables do not interact, moving all at once changes an output by the sum of the changes
// from moving each.
void FiniteDifferences::compare_with_sum_of_parts(const Point& centre, const Probe& probe,
                                                  std::size_t column, std::size_t pattern) {
  for (std::size_t k = 0; k < jacobian.rows(); ++k) {
    double surplus = probe.outputs[k][column] - centre.outputs[k];
    for (std::size_t j = 0; j < size(); ++j) {
      if (wall[j] == kBothSides) continue;
      surplus -= probe_.outputs[k][2 * j + side_in_corner(j, pattern)] - centre.outputs[k];
    }
    const double error =
        static_cast<double>(size() + 2) *
        (function_.units.error(k, centre.outputs[k]) + kRounding * usual_change(k));
    if (&probe == &probe_) {
      interaction[k] = surplus;
      interaction_error[k] = error;
    }
    if (!(std::abs(surplus) <= tuning::Differences::kCoupling * bending_[k] + error))
      coupled[k] = 1;
    if (std::abs(surplus) > kink_size(k) + static_cast<double>(size()) * bending_[k]) ridged[k] = 1;
  }
}

double FiniteDifferences::hessian_step() const {
  using Tuning = tuning::Differences;
  return std::min(Tuning::kHessianSteps * function_.units.step, Tuning::kWidestHessianStep);
}

double FiniteDifferences::hessian_error(const Point& centre, const Vector& multipliers) const {
  double error = 0;
  for (std::size_t k = 0; k < multipliers.size(); ++k) {
    error += std::abs(multipliers[k]) * function_.units.error(k, centre.outputs[k]);
  }
  return 4 * error / square(hessian_step());
}

Task<> FiniteDifferences::measure_hessian(const Point& centre, const Vector& multipliers,
                                          const Pooled<char>& pinned, Matrix& hessian) {
  const Space& space = function_.shape.space;
  const double step = hessian_step();
  last_measured = nullptr;
  hessian.reshape(size(), size());
  Pooled<std::size_t> measured;
  Vector middle = centre.x;
  for (std::size_t j = 0; j < size(); ++j) {
    std::fill_n(hessian[j], size(), 0.0);
    for (std::size_t k = 0; k < multipliers.size(); ++k) {
      hessian[j][j] += multipliers[k] * curvature[k][j];
    }
    if (pinned[j] != 0 || kinked[j] != 0 || inert[j] != 0) continue;
    measured.push_back(j);
    const Index v = variables[j];
    middle[v] =
        std::clamp(middle[v], space.low[v] + step * length(j), space.high[v] - step * length(j));
  }
  const std::size_t n = measured.size();
  if (n < 2) co_return;

  const auto shift = [&](std::size_t i, std::size_t column) {
    const Index v = variables[measured[i]];
    extra_.x[v][column] = space.snap(v, middle[v] + step * length(measured[i]));
    extra_.x[v][column + 1] = space.snap(v, middle[v] - step * length(measured[i]));
  };
  // The coupled outputs' own Hessians come from the same points.
  Indices kept;
  for (Index k = 0; k < multipliers.size(); ++k) {
    if (coupled[k] != 0 && std::isfinite(interaction[k])) kept.push_back(k);
  }
  if (!Hessians::is_small(kept.size(), size())) kept.clear();
  std::vector parts(kept.size(), Matrix(kept.empty() ? 0 : size(), size()));
  Point base;
  const auto bend = [&](std::size_t k, std::size_t column) {
    const double* row = extra_.outputs[k] + column;
    return ((row[0] - base.outputs[k]) + (row[1] - base.outputs[k])) / square(step);
  };
  const auto enter = [&](std::size_t a, std::size_t b, std::size_t column) {
    const auto set = [&](Matrix& matrix, double along) {
      const double entry = a == b ? along : (along - matrix[a][a] - matrix[b][b]) / 2;
      if (std::isfinite(entry)) matrix[a][b] = matrix[b][a] = entry;
    };
    double total = 0;
    for (std::size_t k = 0; k < multipliers.size(); ++k) total += multipliers[k] * bend(k, column);
    set(hessian, total);
    for (std::size_t i = 0; i < kept.size(); ++i) set(parts[i], bend(kept[i], column));
  };

  extra_.around(middle, 2 * n + (middle != centre.x));
  for (std::size_t i = 0; i < n; ++i) shift(i, 2 * i);
  co_await function_.evaluate(extra_);
  base = centre;
  if (extra_.size() > 2 * n) extra_.read(2 * n, base);
  for (std::size_t i = 0; i < n; ++i) enter(measured[i], measured[i], 2 * i);
  for (std::size_t i = 1; i < n; ++i) {
    extra_.around(middle, 2 * i);
    for (std::size_t j = 0; j < i; ++j) {
      shift(i, 2 * j);
      shift(j, 2 * j);
    }
    co_await function_.evaluate(extra_);
    for (std::size_t j = 0; j < i; ++j) enter(measured[i], measured[j], 2 * j);
  }
  keep_hessians(kept, parts, measured);
}

void FiniteDifferences::keep_hessians(const Indices& outputs, const std::vector<Matrix>& hessians,
                                      const Pooled<std::size_t>& covered) {
  if (outputs.empty()) return;
  Hessians kept(size());
  for (const std::size_t j : covered) kept.cover(j);
  for (std::size_t i = 0; i < outputs.size(); ++i) kept.add(outputs[i], hessians[i], *this);
  if (!kept.empty()) last_measured = std::make_shared<const Hessians>(std::move(kept));
}

}  // namespace blemo
