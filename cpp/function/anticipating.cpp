#include "function/anticipating.hpp"

#include "function/derivatives/stencil.hpp"
#include "runtime/switch.hpp"

namespace blemo {
namespace {

// Beside a larger stencil one idle batch matters little, and a wasted stencil much.
constexpr std::size_t kMostAnticipatedVariables = 5;

}  // namespace

Task<> Anticipating::evaluate_centre(Point& point, Probe& scratch) {
  if (is_unused_ || shape.variables() > kMostAnticipatedVariables || !differentiated().empty() ||
      !is_on<"anticipation">())
    return evaluate_point(point, scratch);
  return evaluate_with_stencil(point, shape.space.movable(false));
}

Task<> Anticipating::evaluate_with_stencil(Point& point, Indices variables) {
  const std::size_t centre = stencil_size(variables.size());
  ahead_.around(point.x, centre + 1);
  lay_stencil(*this, variables, point.x, ahead_.x);
  co_await inner_.evaluate(ahead_);
  ahead_.read(centre, point);
  is_unused_ = true;
}

bool Anticipating::is_stencil(const Probe& probe) const {
  if (probe.size() + 1 != ahead_.size()) return false;
  for (std::size_t v = 0; v < probe.x.rows(); ++v) {
    if (!std::equal(probe.x[v], probe.x[v] + probe.size(), ahead_.x[v])) return false;
  }
  return true;
}

void Anticipating::hand_over(Probe& probe) {
  probe.outputs.reshape(shape.outputs(), probe.size());
  for (std::size_t k = 0; k < shape.outputs(); ++k)
    std::copy_n(ahead_.outputs[k], probe.size(), probe.outputs[k]);
  is_unused_ = false;
}

}  // namespace blemo
