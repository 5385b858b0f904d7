// A start for a wide network can be crumpled over hundreds of points, which no local change undoes.
// Such a seam is cut out, laid out alone, and joined to the sound parts again.
#pragma once

#include <optional>

#include "adjust/fit.hpp"
#include "propose/patches.hpp"

namespace edmfix::detail {

/// Flat points; or nothing if the seams cover less than this share, or none has a better layout.
/// `body` is the fit's `rigid_body`, or empty; it is then filled if it is needed.
std::optional<Matrix> resewn(const Fit& fit, Flags& body, double share, const PatchSolver& solve,
                             Budget& budget);

}  // namespace edmfix::detail
