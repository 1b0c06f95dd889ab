#pragma once

#include "core/matrix.hpp"

// The one door to Eigen, which keeps builds quick.
namespace blemo {

// The eigenvalues of a symmetric matrix, ascending, with the eigenvectors as columns. False if
// the matrix is not finite.
bool eigensystem(const Matrix& symmetric, Vector& values, Matrix& vectors);

}  // namespace blemo
