// How far each point may lie from its estimate: by noise, by the rivals' other places, and by
// blunders that are too weakly checked to show.
#pragma once

#include "verdict/vote.hpp"

namespace edmfix::detail {

/// The distance that noise of this covariance exceeds at the stated risk, if its level has so many
/// degrees of freedom.
double noise_bound(const double* covariance, Index dim, double freedom);

/// `covariances` are blocks of the outer dimension. Infinite for a point that nothing holds.
Values error_bounds(const Contest& contest, const Verdict& verdict, const Values& covariances,
                    Adjustment& adjustment, Budget& budget);

}  // namespace edmfix::detail
