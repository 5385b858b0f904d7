// A tight cluster sees the far points from nearly one place. If it sees them all in nearly one
// plane, its mirror image fits nearly as well, however many readings it has.
#pragma once

#include "adjust/fit.hpp"

namespace edmfix::detail {

/// The fit's points, each time with one cluster changed: mirrored if its readings hardly notice, or
/// grown again from its own readings if many of those are blamed.
std::vector<Configuration> reshaped_clusters(const Fit& fit, const Embedding& embedding,
                                             Budget& budget);

}  // namespace edmfix::detail
