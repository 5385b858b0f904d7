#include "exact/unchecked.hpp"

#include <algorithm>

#include "core/dense.hpp"
#include "core/values.hpp"
#include "exact/frame.hpp"
#include "exact/simplex.hpp"

namespace edmfix::detail {
namespace {

// The cosines between axes that rounding alone leaves.
constexpr double kRoundedCosine = 4e-15;

// Whether the axes are perpendicular to each other, as principal ones are.
bool perpendicular(const Matrix& axes) {
  const Matrix columns = axes.transpose();
  const Index dim = axes.rows();
  Matrix products = Matrix::Zero(dim, dim);
  subtract_products_unfused(dim, dim, axes.cols(), columns.data(), dim, columns.data(), dim,
                            products.data(), dim);
  for (Index k = 0; k < dim; ++k) {
    for (Index l = 0; l < k; ++l) {
      if (!(square(products(k, l) / kRoundedCosine) <= products(k, k) * products(l, l)))
        return false;
    }
  }
  return true;
}

}  // namespace

GaleProducts gale_products(const Matrix& points, const Indices& members,
                           const Tolerance& tolerance) {
  const auto m = static_cast<Index>(members.size());
  Matrix axes(points.cols(), m);
  for (Index a = 0; a < m; ++a) axes.col(a) = points.row(members[a]).transpose();
  axes.colwise() -= axes.rowwise().mean().eval();
  Matrix basis(axes.rows() + 1, m);
  basis.row(0).setConstant(1 / std::sqrt(static_cast<double>(m)));
  Index rank = 1;
  double thinnest = kInfinity;
  Vector extents = axes.rowwise().squaredNorm();
  const bool oblique = !perpendicular(axes);
  for (; rank <= axes.rows(); ++rank) {
    Index widest = 0;
    const double extent = extents.maxCoeff(&widest);
    if (extent <= tolerance.flat() / 2) break;
    thinnest = extent;
    // Projecting again restores the orthogonality that a thin axis loses to rounding.
    auto axis = basis.row(rank);
    axis = axes.row(widest);
    for (Index k = 0; k < (oblique ? rank : 1); ++k) axis -= axis.dot(basis.row(k)) * basis.row(k);
    axis.normalize();
    extents[widest] = 0;
    for (Index k = 0; oblique && k < axes.rows(); ++k) {
      if (extents[k] == 0) continue;
      axes.row(k) -= axes.row(k).dot(axis) * axis;
      extents[k] = axes.row(k).squaredNorm();
    }
  }
  GaleProducts gale{Matrix::Identity(m, m)};
  subtract_products_unfused(m, m, rank, basis.data(), m, basis.data(), m, gale.products.data(), m);
  // A transform's squared length is a squared height in units of the extent. The lower bound
  // is the rounding of the products; the upper keeps a barely thick table from being all free.
  gale.zero = std::clamp(tolerance.flat() / thinnest, 1e-13, 1e-5);
  return gale;
}

Pairs free_pairs(const Matrix& points, const Indices& members, const Tolerance& tolerance) {
  const GaleProducts gale = gale_products(points, members, tolerance);
  Pairs pairs;
  for (Index a = 0; a < gale.products.rows(); ++a) {
    for (Index b = a + 1; b < gale.products.rows(); ++b) {
      if (gale.vanishes(a) != gale.vanishes(b)) continue;
      if (gale.vanishes(a) || gale.dependent(a, b)) pairs.emplace_back(members[a], members[b]);
    }
  }
  return pairs;
}

Pairs unchecked_pairs(const Matrix& points, const Indices& core, const Tolerance& tolerance) {
  if (static_cast<Index>(core.size()) == points.rows()) return free_pairs(points, core, tolerance);
  if (spans_redundantly(points, core, tolerance)) return {};
  return free_pairs(points, united(core, spanning_layers(points, {}, tolerance.flat())), tolerance);
}

bool spans_redundantly(const Matrix& points, const Indices& members, const Tolerance& tolerance) {
  const GaleProducts gale = gale_products(points, members, tolerance);
  for (Index a = 0; a < gale.products.rows(); ++a) {
    if (gale.vanishes(a)) return false;
    for (Index b = 0; b < a; ++b) {
      if (gale.dependent(a, b)) return false;
    }
  }
  return true;
}

}  // namespace edmfix::detail
