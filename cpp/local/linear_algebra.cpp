#include "local/linear_algebra.hpp"

#include <Eigen/Eigenvalues>

namespace blemo {

bool eigensystem(const Matrix& symmetric, Vector& values, Matrix& vectors) {
  using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  const auto n = static_cast<Eigen::Index>(symmetric.rows());
  const Eigen::Map<const Eigen::MatrixXd> matrix(symmetric[0], n, n);
  if (!matrix.allFinite()) return false;
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(matrix);
  if (solver.info() != Eigen::Success) return false;
  values.assign(solver.eigenvalues().begin(), solver.eigenvalues().end());
  vectors.reshape(symmetric.rows(), symmetric.rows());
  Eigen::Map<RowMajor>(vectors[0], n, n) = solver.eigenvectors();
  return true;
}

}  // namespace blemo
