#include "paper/face.hpp"

#include <cmath>
#include <utility>

#include "core/lapack.hpp"
#include "geometry/gram.hpp"

namespace edmfix::detail {
namespace {

Matrix beside_unit_ones(const Matrix& V) {
  Matrix basis(V.rows(), V.cols() + 1);
  basis.leftCols(V.cols()) = V;
  basis.col(V.cols()).setConstant(1 / std::sqrt(static_cast<double>(V.rows())));
  return basis;
}

}  // namespace

std::optional<Face> face_of_block(const Matrix& block, Index rank, double allowed) {
  if (!block.allFinite()) return std::nullopt;
  const Spectrum gram = centred_spectrum(-0.5 * block);
  const Index nullity = gram.values.size() - rank;

  if ((gram.values.tail(rank).array() <= 0).any()) return std::nullopt;
  const Matrix V = gram.vectors.rightCols(rank);
  Matrix W = V * gram.values.tail(rank).cwiseSqrt().asDiagonal();
  // A bound on the other eigenvalues would have to grow with m, and let small errors into the face.
  for (Index i = 0; i < W.rows(); ++i) {
    for (Index j = 0; j < i; ++j) {
      if (!(std::abs(block(i, j) - (W.row(i) - W.row(j)).squaredNorm()) <= allowed))
        return std::nullopt;
    }
  }
  return Face{beside_unit_ones(V), gram.vectors.leftCols(nullity), std::move(W)};
}

Face face_of_factor(const Matrix& factor) {
  Matrix W = factor.rowwise() - factor.colwise().mean();
  // With columns of one length, a thin direction costs the small eigenproblem no digits.
  for (Index c = 0; c < W.cols(); ++c) W.col(c).normalize();
  const Spectrum small = eigendecompose(W.transpose() * W);
  const Matrix to_orthonormal =
      small.vectors * small.values.cwiseSqrt().cwiseInverse().asDiagonal();
  return {beside_unit_ones(W * to_orthonormal), {}, {}};
}

}  // namespace edmfix::detail
