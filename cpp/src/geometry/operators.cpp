// The Lindenstrauss operator and its relatives.
#include "edmfix/geometry.hpp"
#include "geometry/gram.hpp"

namespace edmfix::geometry {

Matrix K(const MatrixCopy& matrix) {
  const detail::MatrixView G = detail::checked_square(matrix, "G");
  const Vector norms = G.diagonal();
  Matrix D(G.rows(), G.cols());
  for (Index i = 0; i < G.rows(); ++i) {
    for (Index j = 0; j < G.cols(); ++j) D(i, j) = (norms(i) + norms(j)) - 2 * G(i, j);
  }
  return D;
}

Matrix K_adjoint(const MatrixCopy& matrix) {
  const detail::MatrixView D = detail::checked_square(matrix, "D");
  Matrix laplacian = -2 * D;
  laplacian.diagonal() += 2 * D.rowwise().sum();
  return laplacian;
}

Matrix K_pinv(const MatrixCopy& matrix) {
  const detail::MatrixView D = detail::checked_square(matrix, "D");
  Matrix G = -0.5 * D;
  G.diagonal().setZero();
  // Both means are summed in one order, so that a symmetric D gives an exactly symmetric G.
  const Index n = G.rows();
  Vector row_means = Vector::Zero(n);
  Vector column_means = Vector::Zero(n);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      const double share = G(i, j) / static_cast<double>(n);
      row_means(i) += share;
      column_means(j) += share;
    }
  }
  const double mean = row_means.mean();
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) G(i, j) += mean - (row_means(i) + column_means(j));
  }
  return G;
}

}  // namespace edmfix::geometry
