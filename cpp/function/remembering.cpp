#include "function/remembering.hpp"

#include "core/even_points.hpp"

namespace blemo {
namespace {

// It starts afresh beyond so many points, and lets larger requests pass.
constexpr std::size_t kMostRemembered = 128;

// Equal for equal points, and seldom for others.
Vector keys_of(const Matrix& points) {
  Vector keys(points.columns());
  for (std::size_t v = 0; v < points.rows(); ++v) {
    const double weight = 1 + fraction_of(std::numbers::phi * static_cast<double>(v));
    for (std::size_t i = 0; i < keys.size(); ++i) keys[i] += weight * points[v][i];
  }
  return keys;
}

}  // namespace

Remembering::Remembering(Function& function)
    : Wrapper(function), points_(shape.variables()), outputs_(shape.outputs()) {}

std::size_t Remembering::slot_for(const Probe& probe, std::size_t column, double key,
                                  Pooled<Index>& unknown) {
  const auto holds_it = [&](std::size_t slot) {
    for (std::size_t v = 0; v < probe.x.rows(); ++v) {
      if (points_[slot][v] != probe.x[v][column]) return false;
    }
    return true;
  };
  for (std::size_t slot = 0; slot < keys_.size(); ++slot) {
    if (keys_[slot] == key && holds_it(slot)) return slot;
  }
  probe.x.read_column(column, points_[keys_.size()]);
  keys_.push_back(key);
  unknown.push_back(static_cast<Index>(column));
  return keys_.size() - 1;
}

Task<> Remembering::evaluate_new_points(Probe& probe) {
  if (probe.size() > kMostRemembered / 2) co_return co_await inner_.evaluate(probe);
  if (keys_.size() + probe.size() > kMostRemembered) keys_.clear();
  const std::size_t first_new = keys_.size();
  points_.resize(first_new + probe.size());
  outputs_.resize(first_new + probe.size());
  const Vector keys = keys_of(probe.x);
  Pooled<Index> slots(probe.size());
  Pooled<Index> unknown;
  unknown.reserve(probe.size());
  for (std::size_t i = 0; i < probe.size(); ++i)
    slots[i] = static_cast<Index>(slot_for(probe, i, keys[i], unknown));

  const bool is_all_new = unknown.size() == probe.size();
  Probe& asked = is_all_new ? probe : fresh_;
  if (!is_all_new) {
    fresh_.x.reshape(shape.variables(), unknown.size());
    for (std::size_t i = 0; i < unknown.size(); ++i)
      fresh_.x.write_column(i, points_[first_new + i]);
  }
  if (!unknown.empty()) co_await inner_.evaluate(asked);
  for (std::size_t i = 0; i < unknown.size(); ++i)
    asked.outputs.read_column(i, outputs_[first_new + i]);
  if (is_all_new) co_return;
  probe.outputs.reshape(shape.outputs(), probe.size());
  for (std::size_t i = 0; i < probe.size(); ++i) probe.outputs.write_column(i, outputs_[slots[i]]);
}

}  // namespace blemo
