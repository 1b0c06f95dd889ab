#include "local/linear_algebra.hpp"

#include <Eigen/Cholesky>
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

Vector residuals_of_fit(const Matrix& terms, const Vector& values) {
  // A hair on the diagonal, for terms that depend on others.
  constexpr double kRidge = 1e-12;
  const std::size_t count = terms.columns();
  Eigen::MatrixXd gram =
      Eigen::MatrixXd::Zero(static_cast<Eigen::Index>(count), static_cast<Eigen::Index>(count));
  Eigen::VectorXd moments = Eigen::VectorXd::Zero(gram.rows());
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Eigen::Map<const Eigen::VectorXd> row(terms[i], gram.rows());
    for (Eigen::Index j = 0; j < gram.rows(); ++j) gram.col(j) += row[j] * row;
    moments += values[i] * row;
  }
  gram.diagonal().array() += kRidge * gram.diagonal().maxCoeff();
  const Eigen::VectorXd weights = gram.llt().solve(moments);
  Vector residuals = values;
  for (std::size_t i = 0; i < values.size(); ++i)
    residuals[i] -= dot(terms[i], weights.data(), count);
  return residuals;
}

}  // namespace blemo
