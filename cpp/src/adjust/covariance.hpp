// The covariances of the points, in the frame that the user sees.
#pragma once

#include "adjust/fit.hpp"

namespace edmfix::detail {

struct PointCovariances {
  /// n blocks, each the square of the surface's outer dimension.
  Values blocks;
  /// The largest standard deviation of an offset.
  double offset_sigma = 0;
};

/// The variance that the fit's radius leaves in the height of each of these `outer` points, once
/// all are shifted to match. The adjustment is inverted. Empty if no radius is estimated.
Values variances_by_radius(const Fit& fit, const Matrix& outer, Adjustment& adjustment);

/// Whatever rigid motions the held points leave free are fixed by the minimum-norm datum over the
/// points of `datum` (Baarda's S-transformation).
PointCovariances point_covariances(const Fit& fit, const Flags& datum, Adjustment& adjustment);

}  // namespace edmfix::detail
