#pragma once

#include "core/matrix.hpp"

// The one door to Eigen, which keeps builds quick.
namespace blemo {

// The eigenvalues of a symmetric matrix, ascending, with the eigenvectors as columns. False if
// the matrix is not finite.
bool eigensystem(const Matrix& symmetric, Vector& values, Matrix& vectors);

// What the least-squares fit of `values` by the columns of `terms` leaves of each.
Vector residuals_of_fit(const Matrix& terms, const Vector& values);

}  // namespace blemo
