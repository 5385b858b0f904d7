// Starting points that need no seed: classical scaling, with shortest paths across the gaps.
#pragma once

#include "measured/network.hpp"
#include "measured/noise.hpp"

namespace edmfix::detail {

/// Both functions take O(n^3) time, so they are for networks of at most this many points.
constexpr Index kMostRelaxed = 600;

/// Points for a connected network, without the readings flagged in `out`. Attempt 0 is classical
/// scaling alone. Later ones jolt it and settle in two more dimensions, where folds can open.
Matrix relaxed_points(const Network& network, Index dim, const Noise& noise, int attempt,
                      Control& control, const Flags* out = nullptr);

/// How many of a complete network's Gram eigenvalues stand out above the most negative one.
Index apparent_dim(const Network& network, const Noise& noise);

/// Centres the points and turns them to their principal axes, widest first.
Matrix principal_axes(const Matrix& points);

}  // namespace edmfix::detail
