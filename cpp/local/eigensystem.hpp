#pragma once

#include "core/matrix.hpp"

namespace blemo {

// The eigenvalues of a symmetric matrix, ascending, with the eigenvectors as columns. False if
// the matrix is not finite. This is the one door to Eigen, which keeps builds quick.
bool eigensystem(const Matrix& symmetric, Vector& values, Matrix& vectors);

}  // namespace blemo
