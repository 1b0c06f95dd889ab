#pragma once

#include "function/wrapper.hpp"

namespace blemo {

// Evaluates a centre together with the stencil that a descent will ask for there. That saves a
// batch in which all workers but one would wait. It gives up once a stencil has gone unused.
class Anticipating final : public Wrapper {
 public:
  explicit Anticipating(Function& function) : Wrapper(function) {}

  Task<> evaluate(Probe& probe) override {
    if (!is_stencil(probe)) return inner_.evaluate(probe);
    hand_over(probe);
    return {};
  }
  Task<> evaluate_centre(Point& point, Probe& scratch) override;

 private:
  Task<> evaluate_with_stencil(Point& point, Indices variables);
  bool is_stencil(const Probe& probe) const;
  void hand_over(Probe& probe);

  Probe ahead_;  // The stencil, and then its centre.
  bool is_unused_ = false;
};

}  // namespace blemo
