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

/// The pairs of ascending `members` whose entry the other members leave free, sorted.
Pairs free_pairs(const Matrix& points, const Indices& members, const Tolerance& tolerance);

/// The same for a whole configuration that the ascending `core` spans. O(n rank^2) at most.
Pairs unchecked_pairs(const Matrix& points, const Indices& core, const Tolerance& tolerance);

/// Whether the `members` still span their flat without any one of them, and any two.
bool spans_redundantly(const Matrix& points, const Indices& members, const Tolerance& tolerance);

}  // namespace edmfix::detail
