#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace blemo {

using Vector = std::vector<double>;
using Index = std::uint32_t;

// Rows that lie `stride` apart in somebody else's memory.
template <class T>
struct Rows {
  T* data = nullptr;
  std::size_t stride = 0;

  T* operator[](std::size_t row) const { return data + row * stride; }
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
    if (data_.size() < rows * columns) data_.resize(rows * columns);
  }

  std::size_t rows() const { return rows_; }
  std::size_t columns() const { return columns_; }
  double* operator[](std::size_t row) { return data_.data() + row * columns_; }
  const double* operator[](std::size_t row) const { return data_.data() + row * columns_; }
  Rows<double> from(std::size_t column) { return {data_.data() + column, columns_}; }
  Rows<const double> from(std::size_t column) const { return {data_.data() + column, columns_}; }

  void read_column(std::size_t column, double* out) const {
    for (std::size_t row = 0; row < rows_; ++row) out[row] = (*this)[row][column];
  }
  void write_column(std::size_t column, const double* values) {
    for (std::size_t row = 0; row < rows_; ++row) (*this)[row][column] = values[row];
  }
  void fill_columns(const double* values) {
    for (std::size_t row = 0; row < rows_; ++row) std::fill_n((*this)[row], columns_, values[row]);
  }

 private:
  std::size_t rows_ = 0;
  std::size_t columns_ = 0;
  Vector data_;
};

inline void copy_block(Rows<const double> from, Rows<double> to, std::size_t rows,
                       std::size_t columns) {
  for (std::size_t row = 0; row < rows; ++row) std::copy_n(from[row], columns, to[row]);
}

inline double square(double value) { return value * value; }

inline double dot(const double* a, const double* b, std::size_t count) {
  double sum = 0;
  for (std::size_t i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

}  // namespace blemo
