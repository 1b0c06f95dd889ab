#pragma once

#include "function/block.hpp"
#include "function/level_function.hpp"
#include "function/weighted_sum.hpp"
#include "scaling/affine_model.hpp"

namespace blemo {

// One level's outputs along some of a solution's variables, with the others held. No follower
// responds here. Once it has proved affine, it costs no more evaluations. Several followers have
// one objective here, the sum of theirs.
class Slice {
 public:
  // `entries` are positions in `variables`, which are xu and then xl.
  Slice(Job& job, Level level, const Indices& entries, ConstSpan variables);
  Slice(const Slice&) = delete;
  Slice& operator=(const Slice&) = delete;
  ~Slice() = default;

  const LevelShape& shape() const { return function_.shape; }
  const Vector& origin() const { return origin_; }

  Task<AffineModel> fit(AffineFit how, Random random) {
    return fit_affine(function_, origin_, how, random);
  }
  // Adopts the model if it holds for the first `outputs`, which are then the only ones given.
  Task<> try_affine(std::size_t outputs, Random random);
  bool is_affine() const { return model_.has_value(); }

  // Reads only as many rows of the points as it has entries.
  Task<> evaluate(const Probe& points);
  const double* outputs(std::size_t output) const { return probe_.outputs[output]; }

 private:
  const Units unknown_;
  const LevelShape shape_;
  Vector origin_;
  JointFunction whole_;
  Block block_;
  WeightedSum sum_;
  Function& function_;
  std::optional<AffineModel> model_;
  std::size_t modelled_ = 0;
  Probe probe_;
};

}  // namespace blemo
