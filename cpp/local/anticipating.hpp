#pragma once

#include "local/function.hpp"

namespace blemo {

// Evaluates a centre together with the stencil that a descent will ask for there. That saves a
// batch in which all workers but one would wait. It gives up once a stencil has gone unused.
class Anticipating final : public Function {
 public:
  explicit Anticipating(Function& function);

  Task<> evaluate(Probe& probe) override {
    return is_stencil(probe) ? hand_over(probe) : function_.evaluate(probe);
  }
  Task<> evaluate_centre(Point& point, Probe& scratch) override;
  std::span<const Index> differentiated() const override { return function_.differentiated(); }
  Task<> differentiate(Probe& probe) override { return function_.differentiate(probe); }

 private:
  Task<> evaluate_with_stencil(Point& point, std::vector<Index> variables);
  bool is_stencil(const Probe& probe) const;
  Task<> hand_over(Probe& probe);

  Function& function_;
  Probe ahead_;  // The stencil, and then its centre.
  bool is_unused_ = false;
};

}  // namespace blemo
