// How far one entry of an EDM can move.
//
// Adding eps to entry (i, j) adds -eps (ab' + ba') / 2 to the Gram matrix G, with a = J e_i and
// b = J e_j. Split a into its Gale transform z_i, in the null space of G, and s_i = G^(+1/2) a.
// The Schur complement then stays semidefinite for some eps != 0 in two cases only:
//
//   z_i = z_j = 0     eps from 2 / (s_i's_j - |s_i||s_j|) to 2 / (s_i's_j + |s_i||s_j|)
//   z_i = c z_j != 0  eps between 0 and -4c / |s_i - c s_j|^2
#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "edmfix/geometry.hpp"
#include "geometry/gram.hpp"

namespace edmfix {
namespace {

struct SplitPoint {
  Vector gale;
  Vector whitened;
  /// A change dG of the Gram matrix moves the Gale transform by dG G^+ a, to first order.
  double gale_error = 0;

  SplitPoint(const detail::GramSplit& split, Index k)
      : gale(split.gale().row(k).transpose()), whitened(split.range().row(k).transpose()) {
    const auto order = static_cast<double>(split.spectrum.vectors.rows());
    gale_error = split.tolerance * whitened.cwiseQuotient(split.values()).norm() +
                 4 * order * geometry::kDoubleEpsilon;  // Eigenvectors are orthogonal to O(n eps).
    whitened = whitened.cwiseQuotient(split.values().cwiseSqrt());
  }

  bool gale_is_zero() const { return gale.norm() <= gale_error; }
};

}  // namespace

Interval yielding_interval(const MatrixCopy& D, Index i, Index j, double epsilon) {
  const Index n = detail::checked_square(D, "D").rows();
  if (std::min(i, j) < 0 || std::max(i, j) >= n || i == j) {
    throw InputError("i and j must be two different points from 0 to " + std::to_string(n - 1) +
                     ", not " + std::to_string(i) + " and " + std::to_string(j));
  }
  const detail::GramSplit split = detail::split_gram(D, {}, epsilon);
  SplitPoint a(split, std::min(i, j));
  SplitPoint b(split, std::max(i, j));

  if (a.gale_is_zero() && b.gale_is_zero()) {
    // Written with unit vectors, the two denominators do not cancel.
    const double reach = 4 * split.unit / (a.whitened.norm() * b.whitened.norm());
    const Vector u = a.whitened / a.whitened.norm();
    const Vector v = b.whitened / b.whitened.norm();
    return {-reach / (u - v).squaredNorm(), reach / (u + v).squaredNorm()};
  }
  if (a.gale_is_zero() || b.gale_is_zero()) return {};

  if (a.gale.norm() > b.gale.norm()) std::swap(a, b);
  const double c = a.gale.dot(b.gale) / b.gale.squaredNorm();
  if ((a.gale - c * b.gale).norm() > a.gale_error + std::abs(c) * b.gale_error) return {};
  const double end = -4 * c / (a.whitened - c * b.whitened).squaredNorm() * split.unit;
  return {std::min(end, 0.0), std::max(end, 0.0)};
}

}  // namespace edmfix
