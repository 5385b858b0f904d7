// A blunder in a weakly checked reading shows in a better checked one, which then takes the blame.
// The linear model tells which readings could be wrong in place of a blamed one.
#pragma once

#include "adjust/fitter.hpp"

namespace edmfix::detail {

struct Swap {
  Index blamed, other;
  /// About twice what it would cost of the score.
  double rise;
};

/// Whether a reading with so small a redundancy number could be wrong in place of a blamed one.
bool could_stand_in(const Fit& fit, Index blamed, double redundancy);

/// The swaps for one blamed reading, the likeliest first.
std::vector<Swap> swaps_for(const Fit& fit, Fitter& fitter, Index blamed);

/// The swaps that could keep any reading from being named, the likeliest first. They take a
/// factorisation of the whole network, and so show what a neighbourhood does not.
std::vector<Swap> telling_swaps(const Fit& fit, Budget& budget);

/// Adjusted, but not yet settled.
Fit swapped(Fit fit, Fitter& fitter, const Swap& swap);

}  // namespace edmfix::detail
