// Proposals that concern what the user knows: a known point let go, and the other side.
#pragma once

#include "adjust/fit.hpp"

namespace edmfix::detail {

/// A problem and a start for it.
struct Release {
  Problem problem;
  Configuration at;
};

/// The same fit with other known points taken to have moved.
std::vector<Release> releases(const Fit& fit, Budget& budget);

/// The points mirrored in the plane of those whose height is held: all of them, and just those on
/// the wrong side.
std::vector<Configuration> turned_over(const Fit& fit);

}  // namespace edmfix::detail
