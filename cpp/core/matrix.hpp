#pragma once

#include <algorithm>
#include <cassert>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "core/pooled.hpp"

namespace blemo {

using Vector = Pooled<double>;
using Span = std::span<double>;
using ConstSpan = std::span<const double>;
using Index = std::uint32_t;
using Indices = Pooled<Index>;

inline Vector to_vector(ConstSpan values) { return {values.begin(), values.end()}; }

inline void assign(Span target, ConstSpan values) {
  assert(target.size() == values.size());
  std::ranges::copy(values, target.begin());
}

inline void append(Vector& target, ConstSpan values) {
  target.insert(target.end(), values.begin(), values.end());
}

inline Indices range_of(std::size_t first, std::size_t end) {
  Indices indices(end - first);
  std::iota(indices.begin(), indices.end(), first);
  return indices;
}

// Rows that lie `stride` apart in somebody else's memory.
template <class T>
struct Rows {
  T* data = nullptr;
  std::size_t stride = 0;

  T* operator[](std::size_t row) const { return data + row * stride; }
  Rows from(std::size_t row) const { return {data + row * stride, stride}; }
  operator Rows<const T>() const { return {data, stride}; }
};

// Row-major storage. Populations keep a row per variable and a column per member, so that
// kernels and models run along contiguous memory.
class Matrix {
 public:
  Matrix() = default;
  Matrix(std::size_t rows, std::size_t columns)
      : rows_(rows), columns_(columns), data_(rows * columns) {}

  // Contents are unspecified afterwards. Allocates only to grow.
  void reshape(std::size_t rows, std::size_t columns) {
    rows_ = rows;
    columns_ = columns;
    data_.resize_for_overwrite(rows * columns);
#ifndef NDEBUG
    std::ranges::fill(data_, std::nan(""));  // So that a test shows any reliance on them.
#endif
  }

  std::size_t rows() const { return rows_; }
  std::size_t columns() const { return columns_; }
  double* operator[](std::size_t row) { return data_.data() + row * columns_; }
  const double* operator[](std::size_t row) const { return data_.data() + row * columns_; }
  Rows<double> from(std::size_t column) { return {data_.data() + column, columns_}; }
  Rows<const double> from(std::size_t column) const { return {data_.data() + column, columns_}; }

  void read_column(std::size_t column, Span out) const {
    assert(column < columns_ && out.size() == rows_);
    for (std::size_t row = 0; row < rows_; ++row) out[row] = (*this)[row][column];
  }
  void write_column(std::size_t column, ConstSpan values) {
    assert(column < columns_ && values.size() == rows_);
    for (std::size_t row = 0; row < rows_; ++row) (*this)[row][column] = values[row];
  }
  void fill_columns(ConstSpan values) {
    assert(values.size() == rows_);
    double* entry = data_.data();
    if (columns_ == 1) {
      for (const double value : values) *entry++ = value;
    } else {
      for (const double value : values) entry = std::fill_n(entry, columns_, value);
    }
  }

 private:
  std::size_t rows_ = 0;
  std::size_t columns_ = 0;
  Vector data_;
};

inline void copy_block(Rows<const double> from, Rows<double> to, std::size_t rows,
                       std::size_t columns) {
  if (columns == 1) {
    for (std::size_t row = 0; row < rows; ++row) *to[row] = *from[row];
  } else {
    for (std::size_t row = 0; row < rows; ++row) std::copy_n(from[row], columns, to[row]);
  }
}

inline double square(double value) { return value * value; }

inline bool all_finite(ConstSpan values) {
  bool is_finite = true;
  for (const double value : values) is_finite &= std::isfinite(value);
  return is_finite;
}

inline double largest_size(ConstSpan values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  return largest;
}

inline double median(Vector values, double if_empty) {
  if (values.empty()) return if_empty;
  std::nth_element(values.begin(), &values[values.size() / 2], values.end());
  return values[values.size() / 2];
}

inline void normalise_sum(Span values) {
  double total = 0;
  for (const double value : values) total += value;
  for (double& value : values) value /= total;
}

inline double dot(const double* a, const double* b, std::size_t count) {
  double sum = 0;
  for (std::size_t i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

}  // namespace blemo
