#pragma once

#include "core/lanes.hpp"

// For a symmetric matrix that is packed as its lower triangle, row after row.
namespace blemo {

inline std::size_t row_start(std::size_t row) { return row * (row + 1) / 2; }

// Cholesky's, in place. False if the matrix is not positive definite.
inline bool factorise(double* packed, std::size_t size) {
  for (std::size_t i = 0; i < size; ++i) {
    double* row = packed + row_start(i);
    for (std::size_t j = 0; j < i; ++j) {
      const double* other = packed + row_start(j);
      row[j] = (row[j] - lane_dot(row, other, j)) / other[j];
    }
    const double rest = row[i] - lane_dot(row, row, i);
    if (!(rest > 0)) return false;
    row[i] = std::sqrt(rest);
  }
  return true;
}

// Divides by the factor's transpose.
inline void substitute_back(const double* factor, Vector& values) {
  for (std::size_t i = values.size(); i-- > 0;) {
    const double* row = factor + row_start(i);
    values[i] /= row[i];
    add_multiple(values.data(), -values[i], row, i);
  }
}

}  // namespace blemo
