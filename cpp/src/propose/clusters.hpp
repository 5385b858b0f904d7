// A tight cluster sees the far points from nearly one place. If it sees them all in nearly one
// plane, its mirror image fits nearly as well, however many readings it has.
#pragma once

#include "adjust/fit.hpp"

namespace edmfix::detail {

/// The fit's points, each time with one cluster mirrored whose readings hardly notice.
std::vector<Configuration> mirrored_clusters(const Fit& fit, const Embedding& embedding,
                                             Budget& budget);

}  // namespace edmfix::detail
