#include "methods/face.hpp"

#include <cmath>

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

std::optional<Face> face_of_block(const Matrix& block, Index rank, const Tolerance& tolerance) {
  if (!block.allFinite()) return std::nullopt;
  const Spectrum gram = centred_spectrum(-0.5 * block);
  const Index nullity = gram.values.size() - rank;
  // Misfits of block() in every entry move an eigenvalue by at most m / 2 times as much.
  const double zero = tolerance.block() * static_cast<double>(block.rows()) / 2;
  if ((gram.values.head(nullity).array().abs() > zero).any()) return std::nullopt;
  if ((gram.values.tail(rank).array() <= 0).any()) return std::nullopt;
  const Matrix V = gram.vectors.rightCols(rank);
  return Face{beside_unit_ones(V), gram.vectors.leftCols(nullity),
              V * gram.values.tail(rank).cwiseSqrt().asDiagonal()};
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
