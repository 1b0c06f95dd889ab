#pragma once

#include <array>

#include "core/matrix.hpp"
#include "problems/evaluator.hpp"

namespace blemo {

// Indexed by level, in the model's own units.
using Violations = std::array<double, 2>;

// A growing list of records of equal width.
class Table {
 public:
  explicit Table(std::size_t width = 1, Vector values = {})
      : width_(width), values_(std::move(values)) {}

  std::size_t width() const { return width_; }
  std::size_t size() const { return values_.size() / width_; }
  bool empty() const { return values_.empty(); }
  const Vector& values() const { return values_; }
  double* operator[](std::size_t row) { return &values_[row * width_]; }
  const double* operator[](std::size_t row) const { return &values_[row * width_]; }

  void reserve(std::size_t rows) { values_.reserve(rows * width_); }
  void resize(std::size_t rows) { values_.resize(rows * width_); }
  // Requires that `record` lies outside this table.
  void append(const double* record) { values_.insert(values_.end(), record, record + width_); }
  void append(const Table& other) {
    values_.insert(values_.end(), other.values_.begin(), other.values_.end());
  }
  void keep_last(std::size_t rows) {
    if (size() <= rows) return;
    values_.erase(values_.begin(), values_.end() - static_cast<std::ptrdiff_t>(rows * width_));
  }

 private:
  std::size_t width_;
  Vector values_;
};

// Where a solution's parts lie in its record: xu, xl, the leader's objectives, the follower's.
// A solver may keep more after `end`.
struct Layout {
  explicit Layout(const Evaluator& problem)
      : xl(problem.shape(kUpper).variables()),
        upper(xl + problem.shape(kLower).variables()),
        lower(upper + problem.shape(kUpper).objectives),
        end(lower + problem.shape(kLower).objectives) {}

  std::size_t upper_objectives() const { return lower - upper; }
  std::size_t lower_objectives() const { return end - lower; }

  std::size_t xl;
  std::size_t upper;
  std::size_t lower;
  std::size_t end;
};

}  // namespace blemo
