// A part that trilateration does not reach may close in a second way, which is no mirror image of
// the first and strains no reading. Only an adjustment from somewhere else comes upon it.
#pragma once

#include "adjust/fitter.hpp"

namespace edmfix::detail {

/// Small connected sets, each ascending, that cover the `loose` points and overlap by half.
std::vector<Indices> windows_over(const Network& network, const Flags& loose, Index size);

/// Other configurations that about fit the good readings, for a part that is held by the points
/// around it. If it is `trusting`, they fit the blamed ones as well.
std::vector<Configuration> other_closings(const Fit& part, bool trusting, Fitter& fitter,
                                          Budget& budget);

}  // namespace edmfix::detail
