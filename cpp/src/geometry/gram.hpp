// The spectrum of a centred Gram matrix, and the checks that the geometry functions share.
#pragma once

#include <optional>

#include "core/lapack.hpp"
#include "edmfix/geometry.hpp"

namespace edmfix::detail {

using MatrixView = Eigen::Map<const Matrix>;

/// Throws `InputError` when the sizes do not match the entries.
MatrixView view_of(const MatrixCopy& matrix);

/// Throws `InputError` unless the matrix is square, not empty, and finite.
MatrixView checked_square(const MatrixCopy& matrix, const char* name);

/// Throws `InputError` past `geometry::kMaxDenseOrder` points.
void require_dense_order(Index n);

/// A power of two near the largest entry: dividing by it is exact, and keeps squares in range.
double unit_of(const Eigen::Ref<const Matrix>& matrix);

/// The n - 1 eigenpairs of J S J whose vectors are orthogonal to e, for a symmetric S.
/// Leaving e out beforehand keeps it from mixing with the other null vectors.
Spectrum centred_spectrum(Eigen::MatrixXd symmetric);

/// The Gram matrix of D / unit, split into range and null space.
struct GramSplit {
  Spectrum spectrum;
  double unit = 1;
  /// An eigenvalue no larger than this may be rounding alone.
  double tolerance = 0;
  Index rank = 0;

  auto values() const { return spectrum.values.tail(rank); }
  auto range() const { return spectrum.vectors.rightCols(rank); }
  auto gale() const { return spectrum.vectors.leftCols(spectrum.vectors.cols() - rank); }
};

/// Checks the table, which must be an EDM unless `dim` bounds the rank.
GramSplit split_gram(const MatrixCopy& table, std::optional<Index> dim, double epsilon);

}  // namespace edmfix::detail
