#pragma once

#include "function/function.hpp"

namespace blemo {

// Weights in the objectives' own units, as weights of the scaled objectives with sum 1.
inline Vector scaled_weights(ConstSpan weights, const Units& units) {
  Vector scaled = to_vector(weights);
  for (std::size_t k = 0; k < scaled.size(); ++k) scaled[k] *= units.scale[k];
  normalise_sum(scaled);
  return scaled;
}

// A function with one objective in place of another's several.
class WeightedSum final : public Function {
 public:
  WeightedSum(Function& parts, Vector weights)
      : Function(own_shape_, own_units_),
        parts_(parts),
        weights_(std::move(weights)),
        own_shape_(parts.shape),
        own_units_(parts.units) {
    own_shape_.objectives = 1;
    own_units_.linear_jacobian = nullptr;
    for (Vector* sizes : {&own_units_.scale, &own_units_.noise}) {
      if (sizes->empty()) continue;
      sizes->front() = of(*sizes);
      sizes->erase(sizes->begin() + 1, sizes->begin() + std::ssize(weights_));
    }
  }

  double of(ConstSpan objectives) const {
    return dot(weights_.data(), objectives.data(), weights_.size());
  }

  Task<> evaluate(Probe& probe) override {
    co_await parts_.evaluate(probe);
    const Matrix parts = probe.outputs;
    probe.outputs.reshape(shape.outputs(), probe.size());
    for (std::size_t i = 0; i < probe.size(); ++i) {
      probe.outputs[0][i] = 0;
      for (std::size_t k = 0; k < weights_.size(); ++k)
        probe.outputs[0][i] += weights_[k] * parts[k][i];
    }
    copy_block(parts.from(0).from(weights_.size()), probe.outputs.from(0).from(1),
               shape.outputs() - 1, probe.size());
  }

 private:
  Function& parts_;
  const Vector weights_;
  LevelShape own_shape_;
  Units own_units_;
};

}  // namespace blemo
