// What the adjustment says of each reading and each point, in the frame that the user sees.
#pragma once

#include "edmfix/result.hpp"
#include "verdict/vote.hpp"

namespace edmfix::detail {

/// Sets the result's readings, chances, covariances and error bounds, and says when its offsets are
/// poorly determined. The adjustment is that of the best fit.
void report_statistics(const Measurements& measurements, const Contest& contest,
                       const Verdict& verdict, Adjustment& adjustment, Budget& budget,
                       Result& result);

}  // namespace edmfix::detail
