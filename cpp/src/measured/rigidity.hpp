// Whether readings fix their points when no order of trilateration shows it.
#pragma once

#include "measured/network.hpp"

namespace edmfix::detail {

/// The largest connected set of points in which each has more than `dim` neighbours; ascending.
/// No other point can have a spare reading that is fixed by the rest of that set.
Indices redundant_core(const Network& network, Index dim);

/// Whether the readings not in `out` allow only these points, up to a rigid motion, taking the
/// points to be in general position. The test is Connelly's: a random self-stress has a stress
/// matrix whose kernel is only the affine maps of the points. O(n^3).
bool globally_rigid(const Network& network, Matrix points, const Flags* out, Control& control);

/// The same for random points: a property of the graph alone.
bool globally_rigid(const Network& network, Index dim, Control& control);

}  // namespace edmfix::detail
