// The geometry of Euclidean distance matrices (EDMs), in the terms of Alfakih, Jung, Wolkowicz and
// Xu. D always holds squared distances; e is the vector of ones, and J = I - ee'/n.
//
//   Matrix D = edmfix::geometry::K(P * P.transpose());
//   Matrix N = edmfix::geometry::gale_matrix(D);               // [P e]' N = 0
//   edmfix::Interval room = edmfix::yielding_interval(D, 0, 1);
//
// The three operators take O(n^2) time. Whatever else takes D is O(n^3), up to `kMaxDenseOrder`
// points. Input that is not square and finite, or no EDM where one is needed, throws `InputError`.
#pragma once

#include <functional>
#include <limits>
#include <optional>
#include <vector>

#include "edmfix/types.hpp"

namespace edmfix {

/// Any dense Eigen matrix or expression converts to this. The library has its own copy of Eigen's
/// code, so that callers may use other compiler flags, and thus takes no Eigen type directly.
struct MatrixCopy {
  Index rows = 0;
  Index columns = 0;
  std::vector<double> row_by_row;

  MatrixCopy() = default;

  template <class Derived>
  MatrixCopy(const Eigen::MatrixBase<Derived>& matrix)  // NOLINT(google-explicit-constructor)
      : rows(matrix.rows()), columns(matrix.cols()), row_by_row(matrix.size()) {
    Eigen::Map<Matrix>(row_by_row.data(), rows, columns) = matrix.template cast<double>();
  }
};

namespace geometry {

/// The most points for which a whole Gram matrix is decomposed.
inline constexpr Index kMaxDenseOrder = 5000;

/// The default for `epsilon`, the machine epsilon of the type that D was rounded to.
inline constexpr double kDoubleEpsilon = std::numeric_limits<double>::epsilon();

/// The Lindenstrauss operator diag(G) e' + e diag(G)' - 2G: a Gram matrix's squared distances.
Matrix K(const MatrixCopy& G);

/// Its adjoint on symmetric matrices, 2 (Diag(De) - D).
Matrix K_adjoint(const MatrixCopy& D);

/// Its pseudo-inverse -J offDiag(D) J / 2: an EDM's centred Gram matrix.
Matrix K_pinv(const MatrixCopy& D);

/// The dimension d of the affine hull of the points of the EDM D.
Index embedding_dimension(const MatrixCopy& D, double epsilon = kDoubleEpsilon);

/// V, n x d with orthonormal columns and V'e = 0, that spans the range of the Gram matrix.
/// With `dim`, D need not be an EDM: only the `dim` largest positive eigenvalues count.
Matrix facial_vector(const MatrixCopy& D, std::optional<Index> dim = {},
                     double epsilon = kDoubleEpsilon);

/// N, n x (n - d - 1) with orthonormal columns, that spans the points' affine dependencies.
Matrix gale_matrix(const MatrixCopy& D, std::optional<Index> dim = {},
                   double epsilon = kDoubleEpsilon);

/// Z = NN', a centred exposing vector of the Gram matrix, of the largest rank.
Matrix exposing_vector(const MatrixCopy& D, std::optional<Index> dim = {},
                       double epsilon = kDoubleEpsilon);

/// A facial vector for the union of two blocks, from theirs. U1 and U2 have the form [V e], and the
/// last `overlap` rows of U1 belong to the points of the first `overlap` rows of U2. There, both
/// must have full column rank and the same range; the better conditioned one is inverted.
Matrix intersect_faces(const MatrixCopy& U1, const MatrixCopy& U2, Index overlap);

}  // namespace geometry

struct Interval {
  double low = 0;
  double high = 0;
};

/// The eps for which the EDM D, with eps added to entries (i, j) and (j, i), is an EDM of any
/// dimension. An entry that does not yield gives [0, 0].
Interval yielding_interval(const MatrixCopy& D, Index i, Index j,
                           double epsilon = geometry::kDoubleEpsilon);

struct NearestOptions {
  /// The `residual` to reach. Rounding stops it near 1e-14 for a thousand points.
  double tolerance = 1e-12;
  /// Newton steps; about ten are usual.
  Index max_iterations = 100;
  /// Called now and then. Returning false stops the work with `Interrupted`.
  std::function<bool()> proceed;
};

struct NearestEdm {
  /// An EDM, converged or not.
  Matrix matrix;
  bool converged = false;
  Index iterations = 0;
  /// How far the optimality conditions are from holding, relative to ||D||_F.
  double residual = 0;
  /// ||matrix - D||_F.
  double distance = 0;
};

/// The EDM, of any dimension, that is nearest to the square matrix D in the Frobenius norm.
NearestEdm nearest_edm(const MatrixCopy& D, const NearestOptions& options = {});

}  // namespace edmfix
