// Coordinates from the distances to a simplex that is grown greedily: each new vertex is the
// point highest above the flat of the earlier ones. This is the pivoted Cholesky factorisation
// of the Gram matrix; it reads rank + 1 rows and takes O(n rank^2) time.
#pragma once

#include <functional>

#include "core/control.hpp"
#include "core/tolerance.hpp"

namespace edmfix::detail {

struct Simplex {
  /// The vertices, in the order chosen.
  Indices vertices;
  /// One row an axis, one column a point; the first vertex is the origin.
  Matrix axes;
  /// Each point's squared height above the vertices' flat.
  Vector heights;

  Index rank() const { return axes.rows(); }
};

/// The n squared distances from one point; valid until the next call.
using RowOf = std::function<const double*(Index)>;

/// The row of point k in a condensed vector is k scattered cells and one run, so on a large table,
/// and above all in a file, early rows are far cheaper than late ones. An early point is preferred
/// when it has at least `kEarlyShare` of the best point's squared reach; in every layout alike, so
/// that the answer does not depend on the layout.
inline Index early_points(Index n) { return n >= 4096 ? n / 32 : n; }
constexpr double kEarlyShare = 0.5;

/// Grows a simplex on the ascending `eligible` points, of which there is at least one, until it has
/// `most_rank` dimensions or no squared height exceeds `flat`. Every point gets coordinates, on the
/// threads of a control if one is given. The first `early` points are preferred.
Simplex grow_simplex(Index n, Index early, const RowOf& row_of, const Indices& eligible,
                     Index most_rank, double flat, Control* control = nullptr);
inline Simplex grow_simplex(Index n, const RowOf& row_of, const Indices& eligible, Index most_rank,
                            double flat) {
  return grow_simplex(n, early_points(n), row_of, eligible, most_rank, flat);
}

/// Disjoint simplices of a configuration without `excluded`, each spanning all the points that the
/// earlier ones leave. Whichever two points are removed, one of three stays whole, so their union
/// settles every question about one pair as the whole configuration would.
Indices spanning_layers(const Matrix& points, const Indices& excluded, double flat,
                        Index count = 3);

}  // namespace edmfix::detail
