#pragma once

#include "function/wrapper.hpp"

namespace blemo {

// Spares one search the points that it has just had: steps that are clipped to the same bound, or a
// stencil around a point that has not moved. It serves one request at a time.
class Remembering final : public Wrapper {
 public:
  explicit Remembering(Function& function);

  // Most solves end within a few requests, and repeat nothing.
  Task<> evaluate(Probe& probe) override {
    return ++requests_ > kPlainRequests ? evaluate_new_points(probe) : inner_.evaluate(probe);
  }

 private:
  static constexpr std::size_t kPlainRequests = 2;

  Task<> evaluate_new_points(Probe& probe);
  // The slot that holds the column's point, or a new one for it, which is then added to `unknown`.
  std::size_t slot_for(const Probe& probe, std::size_t column, double key, Pooled<Index>& unknown);

  std::size_t requests_ = 0;
  Vector keys_;
  Table points_;
  Table outputs_;
  Probe fresh_;
};

}  // namespace blemo
