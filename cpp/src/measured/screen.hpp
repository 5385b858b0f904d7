// From a noise model to what the scan is to let pass, and from what it caught to a line between
// noise and blunders.
#pragma once

#include <vector>

#include "measured/noise.hpp"
#include "scan/scan.hpp"

namespace edmfix::detail {

/// The scan catches whatever scores above this share of the gate; the excess shows the tail.
constexpr double kCaughtFrom = 0.8;

/// A tolerance that catches every entry up to `largest` that is `score` sigmas off, unless that
/// would also catch any of the `good` ones, as the steps of significant digits can make it do.
ScanTolerance scan_tolerance(const Noise& noise, double score, double largest,
                             const std::vector<Residual>& good);

/// `gate`, or a higher one when more of the caught `scores` crowd up to it than normal noise
/// among `tests` entries would: a long tail is noise too, and is extrapolated.
double gate_above_tail(const std::vector<double>& scores, double gate, double tests);

}  // namespace edmfix::detail
