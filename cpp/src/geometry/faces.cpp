// The three descriptions of the face of a Gram matrix, and the intersection of two faces.
#include <algorithm>
#include <cmath>
#include <string>

#include "edmfix/geometry.hpp"
#include "geometry/gram.hpp"
#include "geometry/linear_fit.hpp"

namespace edmfix::geometry {
namespace {

// Facial vectors come with an accuracy that is not known here. An overlap is taken to have lost
// rank, or two ranges to differ, when that shows in the first half of the digits.
constexpr double kHalfTheDigits = 0x1p-26;

Matrix with_unit_columns(Matrix U) {
  for (Index c = 0; c < U.cols(); ++c) {
    const double largest = U.col(c).cwiseAbs().maxCoeff();
    if (largest > 0) U.col(c) /= largest;
  }
  return U;
}

}  // namespace

Index embedding_dimension(const MatrixCopy& D, double epsilon) {
  return detail::split_gram(D, {}, epsilon).rank;
}

Matrix facial_vector(const MatrixCopy& D, std::optional<Index> dim, double epsilon) {
  return detail::split_gram(D, dim, epsilon).range().rowwise().reverse();
}

Matrix gale_matrix(const MatrixCopy& D, std::optional<Index> dim, double epsilon) {
  return detail::split_gram(D, dim, epsilon).gale();
}

Matrix exposing_vector(const MatrixCopy& D, std::optional<Index> dim, double epsilon) {
  // NN' = J - VV', and V is the narrow one.
  const Matrix V = facial_vector(D, dim, epsilon);
  const Index n = V.rows();
  if (V.cols() == n - 1) return Matrix::Zero(n, n);
  Matrix Z = Matrix::Identity(n, n).array() - 1 / static_cast<double>(n);
  Z.noalias() -= V * V.transpose();
  return 0.5 * (Z + Z.transpose());
}

Matrix intersect_faces(const MatrixCopy& face1, const MatrixCopy& face2, Index overlap) {
  const Matrix U1 = detail::view_of(face1);
  const Matrix U2 = detail::view_of(face2);
  const Index width = U1.cols();
  if (width != U2.cols() || width == 0) {
    throw InputError("U1 and U2 must have the same number of columns, at least 1, not " +
                     std::to_string(width) + " and " + std::to_string(U2.cols()));
  }
  if (overlap < width || overlap > std::min(U1.rows(), U2.rows())) {
    throw InputError("overlap must be from the number of columns, " + std::to_string(width) +
                     ", to the rows of the smaller block, " +
                     std::to_string(std::min(U1.rows(), U2.rows())) + ", not " +
                     std::to_string(overlap));
  }
  if (!U1.allFinite() || !U2.allFinite()) throw InputError("U1 and U2 must be finite");

  // The scale of a column says nothing about the face, so it must not sway the tests.
  const Matrix first = with_unit_columns(U1);
  const Matrix second = with_unit_columns(U2);
  const Matrix shared1 = first.bottomRows(overlap);
  const Matrix shared2 = second.topRows(overlap);
  const detail::LinearFit from1 = detail::linear_fit(shared1, shared2);
  const detail::LinearFit from2 = detail::linear_fit(shared2, shared1);
  if (std::min(from1.conditioning, from2.conditioning) < kHalfTheDigits) {
    throw InputError("the overlap does not have full column rank: its points lie in a hyperplane");
  }
  if ((shared2 * from2.solution - shared1).norm() > kHalfTheDigits * shared1.norm()) {
    throw InputError(
        "U1 and U2 have different ranges on the overlap: the blocks disagree there, or the column "
        "of ones is missing");
  }

  const Index only1 = U1.rows() - overlap;
  const Index only2 = U2.rows() - overlap;
  Matrix U(only1 + overlap + only2, width);
  if (from2.conditioning >= from1.conditioning) {
    U.topRows(U1.rows()) = U1;
    U.bottomRows(only2) =
        second.bottomRows(only2) * detail::linear_fit(shared2, U1.bottomRows(overlap)).solution;
  } else {
    U.topRows(only1) =
        first.topRows(only1) * detail::linear_fit(shared1, U2.topRows(overlap)).solution;
    U.bottomRows(U2.rows()) = U2;
  }
  return U;
}

}  // namespace edmfix::geometry
