#pragma once

#include "function/function.hpp"

namespace blemo {

// A function along some of its variables, with the others held at a base point.
class Block final : public Function {
 public:
  // `block_shape` has the chosen variables alone, and may have narrower bounds.
  Block(Function& whole, const LevelShape& block_shape, const Units& block_units, Indices variables,
        Vector base)
      : Function(block_shape, block_units),
        whole_(whole),
        variables_(std::move(variables)),
        base_(std::move(base)) {}

  Task<> evaluate(Probe& probe) override {
    constexpr std::size_t kMostNumbers = 1'000'000;  // In one request.
    const std::size_t most = std::max<std::size_t>(kMostNumbers / base_.size(), 1);
    probe.outputs.reshape(shape.outputs(), probe.size());
    Probe part;
    for (std::size_t first = 0; first < probe.size(); first += most) {
      part.around(base_, std::min(most, probe.size() - first));
      for (std::size_t j = 0; j < variables_.size(); ++j)
        std::copy_n(probe.x[j] + first, part.size(), part.x[variables_[j]]);
      co_await whole_.evaluate(part);
      copy_block(part.outputs.from(0), probe.outputs.from(first), shape.outputs(), part.size());
    }
  }

 private:
  Function& whole_;
  Indices variables_;
  Vector base_;
};

}  // namespace blemo
