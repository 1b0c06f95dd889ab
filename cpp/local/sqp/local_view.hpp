#pragma once

#include "function/derivatives/derivatives.hpp"
#include "function/wrapper.hpp"

namespace blemo {

// A function as one descent sees it. Each constraint's scale, and with it its tolerance, follows
// what the constraint does at the point, however large or small it grows elsewhere.
class LocalView final : public Wrapper {
 public:
  explicit LocalView(Function& function)
      : Wrapper(function, own_units_), own_units_(function.units) {}

  Task<> evaluate(Probe& probe) override { return inner_.evaluate(probe); }
  Task<> evaluate_centre(Point& point, Probe& scratch) override {
    return inner_.evaluate_centre(point, scratch);
  }
  bool is_jacobian_partial() const override { return inner_.is_jacobian_partial(); }

  void set_scale(std::size_t output, double scale) { own_units_.scale[output] = scale; }
  void adopt_clearance() { own_units_.clearance = inner_.units.clearance; }

  void note_derivatives(const Derivatives& measured, const Point& centre) override {
    constexpr double kLatitude = tuning::Feasibility::kScaleLatitude;
    for (std::size_t k = shape.objectives; k < shape.outputs(); ++k) {
      const double size = std::min(
          std::abs(centre.outputs[k]) + measured.steepness[k] + units.step * measured.bending(k),
          1e300);
      if (size > 1e-300)
        own_units_.scale[k] = std::clamp(inner_.units.scale[k], size / kLatitude, size * kLatitude);
    }
  }

 private:
  Units own_units_;
};

}  // namespace blemo
