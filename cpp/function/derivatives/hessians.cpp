#include "function/derivatives/hessians.hpp"

#include "function/derivatives/derivatives.hpp"

namespace blemo {
namespace {

struct HessianTuning {
  static constexpr std::size_t kMostNumbers = 100'000;
  // A stencil's own curvature is rougher than a Hessian's, so it counts only if it differs by more.
  static constexpr double kSameBend = 0.01;
  // The corner may be off by this share of the terms that add up to it.
  static constexpr double kSameInteraction = 0.1;
};

}  // namespace

bool Hessians::is_small(std::size_t outputs, std::size_t variables) {
  return outputs * variables * variables <= HessianTuning::kMostNumbers;
}

void Hessians::add(std::size_t output, const Matrix& hessian, const Derivatives& measured) {
  const bool has_stencil = !std::isnan(measured.interaction[output]);
  Vector row = {static_cast<double>(output), has_stencil ? measured.interaction[output] : 0};
  for (std::size_t i = 0; i < variables_; ++i) {
    for (std::size_t j = 0; j < variables_; ++j) {
      row.push_back(hessian[i][j] / (measured.length(i) * measured.length(j)));
      if (j < i && has_stencil)
        row[kUnexplained.first] -= hessian[i][j] * measured.corner[i] * measured.corner[j];
    }
  }
  if (all_finite(row)) rows_.append(row);
}

bool Hessians::recall(const Derivatives& measured, const Vector& multipliers,
                      const Pooled<char>& pinned, Matrix& hessian) const {
  if (measured.size() != variables_) return false;
  hessian.reshape(variables_, variables_);
  for (std::size_t j = 0; j < variables_; ++j) {
    const bool is_free = pinned[j] == 0 && measured.inert[j] == 0;
    if (measured.kinked[j] != 0 || (is_free && covered_[j] == 0)) return false;
    std::fill_n(hessian[j], variables_, 0.0);
  }
  for (std::size_t k = 0; k < multipliers.size(); ++k) {
    if (multipliers[k] == 0) continue;
    if (measured.coupled[k] == 0) {
      for (std::size_t j = 0; j < variables_; ++j)
        hessian[j][j] += multipliers[k] * measured.curvature[k][j];
      continue;
    }
    std::size_t i = 0;
    while (i < rows_.size() && rows_[i][kOutput.first] != static_cast<double>(k)) ++i;
    if (i == rows_.size() || !add_output(rows_[i], measured, multipliers[k], hessian)) return false;
  }
  return true;
}

bool Hessians::add_output(ConstSpan row, const Derivatives& measured, double multiplier,
                          Matrix& hessian) const {
  const auto k = static_cast<std::size_t>(row[kOutput.first]);
  const Rows<const double> stored{entries().of(row).data(), variables_};
  if (std::isnan(measured.interaction[k])) {
    for (std::size_t i = 0; i < variables_; ++i) {
      for (std::size_t j = 0; j < variables_; ++j)
        hessian[i][j] += multiplier * stored[i][j] * measured.length(i) * measured.length(j);
    }
    return measured.bears_out(k, stored);
  }
  Vector factors(variables_);
  double interaction = row[kUnexplained.first];
  double terms = square(interaction);
  for (std::size_t i = 0; i < variables_; ++i) {
    const double then = stored[i][i] * square(measured.length(i));
    const double now = measured.curvature[k][i];
    const bool is_same =
        std::abs(now - then) <= HessianTuning::kSameBend * std::abs(then) +
                                    2 * measured.value_error[k] / square(measured.corner[i]);
    factors[i] = measured.length(i) * (is_same || now * then <= 0 ? 1 : std::sqrt(now / then));
    hessian[i][i] += multiplier * (is_same ? then : now);
    for (std::size_t j = 0; j < i; ++j) {
      const double entry = stored[i][j] * factors[i] * factors[j];
      hessian[i][j] = hessian[j][i] += multiplier * entry;
      const double term = entry * measured.corner[i] * measured.corner[j];
      interaction += term;
      terms += square(term);
    }
  }
  return std::abs(interaction - measured.interaction[k]) <=
         HessianTuning::kSameInteraction * std::sqrt(terms) + measured.interaction_error[k];
}

}  // namespace blemo
