#include "follower/slice.hpp"

namespace blemo {

Slice::Slice(Job& job, Level level, const Indices& entries, ConstSpan variables)
    : shape_(shape_along(job.problem(), level, entries)),
      whole_(job, level, shape_, unknown_),
      block_(whole_, shape_, unknown_, entries, to_vector(variables)),
      sum_(block_, Vector(shape_.objectives, 1.0)),
      function_(level == kLower ? static_cast<Function&>(sum_) : block_) {
  for (const Index entry : entries) origin_.push_back(variables[entry]);
}

Task<> Slice::try_affine(std::size_t outputs, Random random) {
  constexpr std::size_t kTests = 2;  // A wrong model only wastes a move.
  AffineModel model = co_await fit({origin_.size(), kTests}, random);
  if (std::ranges::count(std::span(model.holds).first(outputs), 0) > 0) co_return;
  model_ = std::move(model);
  modelled_ = outputs;
}

Task<> Slice::evaluate(const Probe& points) {
  if (model_) {
    probe_.outputs.reshape(modelled_, points.size());
    for (std::size_t k = 0; k < modelled_; ++k) {
      for (std::size_t i = 0; i < points.size(); ++i)
        probe_.outputs[k][i] = model_->at(k, points, i);
    }
    co_return;
  }
  // Without entries of its own, one point tells all.
  probe_.x.reshape(origin_.size(), origin_.empty() ? 1 : points.size());
  copy_block(points.x.from(0), probe_.x.from(0), origin_.size(), probe_.size());
  co_await function_.evaluate(probe_);
  if (!origin_.empty()) co_return;
  AffineModel constant{{}, Matrix(shape().outputs(), 0), {}, {}};
  probe_.read(0, constant.origin);
  model_ = std::move(constant);
  modelled_ = shape().outputs();
  co_await evaluate(points);
}

}  // namespace blemo
