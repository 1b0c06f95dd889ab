#pragma once

#include "function/function.hpp"

namespace blemo {

// A function with the variables and outputs of another, whose slopes and curvatures it passes on.
class Wrapper : public Function {
 public:
  explicit Wrapper(Function& inner) : Wrapper(inner, inner.units) {}
  Wrapper(Function& inner, const Units& own_units)
      : Function(inner.shape, own_units), inner_(inner) {
    known_hessians = inner.known_hessians;
  }

  std::span<const Index> differentiated() const override { return inner_.differentiated(); }
  Task<> differentiate(Probe& probe) override { return inner_.differentiate(probe); }

 protected:
  Function& inner_;
};

}  // namespace blemo
