#pragma once

#include "function/derivatives/derivatives.hpp"

namespace blemo {

// Two neighbours per variable give every output's slope and curvature, and show kinks; a few more
// show whether the variables interact. A Hessian takes up to n (n + 1) further points.
class FiniteDifferences : public Derivatives {
 public:
  FiniteDifferences(Function& function, Indices free_variables);

  Task<> measure_hessian(const Point& centre, const Vector& multipliers, const Pooled<char>& pinned,
                         Matrix& hessian) override;
  double hessian_error(const Point& centre, const Vector& multipliers) const override;

  double read_neighbour(std::size_t j, std::size_t which, Point& point) const override {
    probe_.read(2 * j + which, point);
    return offsets_[2 * j + which];
  }

 protected:
  Task<> differentiate_at(const Point& centre) override;

  Function& function_;

 private:
  void place(std::size_t column, const Point& centre, double offset);
  Task<> replace_failures(const Point& centre);
  Task<> test_slight_kinks(const Point& centre);
  void differentiate(const Point& centre);
  void compare_with_sum_of_parts(const Point& centre, const Probe& probe, std::size_t column,
                                 std::size_t pattern);
  void place_corner(Probe& probe, std::size_t column, std::size_t pattern) const;
  double usual_change(std::size_t output) const;
  double kink_size(std::size_t output) const;
  double hessian_step() const;
  void keep_hessians(const Indices& outputs, const std::vector<Matrix>& hessians,
                     const Pooled<std::size_t>& covered);

  Probe probe_;
  Pooled<char> is_smooth_;  // Per variable: it has passed that test.
  Probe extra_;
  Vector offsets_;
  double stretch_ = 1;  // The most that a length exceeds its resolution.
  Vector bending_;      // Per output, the summed second differences of the smooth variables.
};

}  // namespace blemo
