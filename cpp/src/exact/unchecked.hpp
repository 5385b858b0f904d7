// The entries of an exact table that the others do not determine.
//
// Entry (i, j) can take another value exactly when both points stand off the flat of all the
// others: then one can turn about that flat, or be mirrored in it. In Gale's terms, the
// transforms of i and j are both zero, or are parallel and not zero.
#pragma once

#include <utility>
#include <vector>

#include "core/tolerance.hpp"

namespace edmfix::detail {

using Pairs = std::vector<std::pair<Index, Index>>;

/// The inner products of the Gale transforms, and the squared length below which one is zero.
struct GaleProducts {
  Matrix products;
  double zero = 0;

  bool vanishes(Index a) const { return products(a, a) <= zero; }

  /// Whether the smaller eigenvalue of the pair's 2 x 2 block is zero.
  bool dependent(Index a, Index b) const {
    const double determinant = products(a, a) * products(b, b) - products(a, b) * products(a, b);
    return determinant <= zero * (products(a, a) + products(b, b));
  }
};

GaleProducts gale_products(const Matrix& points, const Indices& members,
                           const Tolerance& tolerance);

/// The pairs of ascending `members` whose entry the other members leave free, sorted.
Pairs free_pairs(const Matrix& points, const Indices& members, const Tolerance& tolerance);

/// The same for a whole configuration that the ascending `core` spans. O(n rank^2) at most.
Pairs unchecked_pairs(const Matrix& points, const Indices& core, const Tolerance& tolerance);

/// Whether the `members` still span their flat without any one of them, and any two.
bool spans_redundantly(const Matrix& points, const Indices& members, const Tolerance& tolerance);

}  // namespace edmfix::detail
