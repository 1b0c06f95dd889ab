#pragma once

#include "function/derivatives/finite_differences.hpp"

namespace blemo {

// Takes what it can from the model's own derivatives, and from outputs that have proved linear.
// The stencil is evaluated only for the others, and wherever those slopes do not hold.
class InformedDerivatives final : public FiniteDifferences {
 public:
  InformedDerivatives(Function& function, Indices free_variables);

  Task<> measure_hessian(const Point& centre, const Vector& multipliers, const Pooled<char>& pinned,
                         Matrix& hessian) override;
  bool is_hessian_cheap() const override { return !used_stencil_; }
  bool bears_out(std::size_t output, Rows<const double> hessian) const override;
  double hessian_error(const Point& centre, const Vector& multipliers) const override;
  double read_neighbour(std::size_t j, std::size_t which, Point& point) const override;

 private:
  Task<> differentiate_at(const Point& centre) override;
  Task<> differentiate_with_care(const Point& centre);
  Task<bool> ask_model(const Point& centre);
  void adopt_model();
  // Whether the last stencil showed no bend in any output that the model does not differentiate.
  bool looks_linear() const;
  bool may_be_linear(const Point& centre) const;
  Task<bool> adopt_linear_jacobian(const Point& centre);
  Task<bool> confirm_partial_jacobian(const Point& centre);
  void place_aside(Probe& probe, std::size_t column, const Point& centre, int side) const;
  double change_along(std::size_t output, const Probe& probe, std::size_t column,
                      const Point& centre) const;
  double model_slope(const Probe& probe, std::size_t row, std::size_t j, std::size_t column) const;
  double rounding(std::size_t output, double value) const;

  const std::span<const Index> modelled_;
  Indices others_;  // The outputs that are not.
  Probe slopes_;    // The model's, at the centre and to either side.
  Probe aside_;
  Point centre_;
  Matrix linear_jacobian_;  // Per output and free variable, in the model's units.
  bool has_linear_jacobian_ = false;
  bool is_linearity_tested_ = false;  // Over a long way.
  bool is_linearity_refuted_ = false;
  bool is_model_refuted_ = false;
  bool used_model_ = false;
  bool used_stencil_ = false;
};

}  // namespace blemo
