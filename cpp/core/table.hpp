#pragma once

#include "core/matrix.hpp"

namespace blemo {

// Some adjacent entries of a row.
struct Part {
  std::size_t first = 0;
  std::size_t size = 0;

  std::size_t end() const { return first + size; }
  Part next(std::size_t count) const { return {end(), count}; }

  template <class T>
  std::span<T> of(std::span<T> row) const {
    return row.subspan(first, size);
  }
};

// A growing list of rows of equal width.
class Table {
 public:
  explicit Table(std::size_t width = 1, Vector values = {})
      : width_(width), values_(std::move(values)) {
    assert(width > 0 && values_.size() % width == 0);
  }

  std::size_t width() const { return width_; }
  std::size_t size() const { return values_.size() / width_; }
  bool empty() const { return values_.empty(); }
  const Vector& values() const { return values_; }
  Span operator[](std::size_t row) { return {&values_[row * width_], width_}; }
  ConstSpan operator[](std::size_t row) const { return {&values_[row * width_], width_}; }

  void reserve(std::size_t rows) { values_.reserve(rows * width_); }
  void resize(std::size_t rows) { values_.resize(rows * width_); }

  void append(ConstSpan row) {
    assert(row.size() == width_);
    assert(empty() || row.data() < values_.data() || row.data() > &values_.back());
    values_.insert(values_.end(), row.begin(), row.end());
  }

  void insert(std::size_t position, ConstSpan row) {
    assert(row.size() == width_ && position <= size());
    values_.insert(start_of(position), row.begin(), row.end());
  }
  void erase(std::size_t position) { values_.erase(start_of(position), start_of(position + 1)); }

 private:
  Vector::iterator start_of(std::size_t row) {
    return values_.begin() + static_cast<std::ptrdiff_t>(row * width_);
  }

  std::size_t width_;
  Vector values_;
};

}  // namespace blemo
