// Every threshold of the tests on readings, from one false-alarm rate.
#pragma once

#include "core/values.hpp"

namespace edmfix::detail {

/// The share of clean tables in which some reading is rejected.
constexpr double kFalseAlarmRate = 0.002;

/// The limit of Student's t for the largest of so many tests. With infinite freedom it is that of
/// Baarda's w; for a residual studentised without itself it is equivalent to Pope's tau.
double critical_score(double tests, double freedom);

/// Baarda's minimal detectable bias, in standard deviations of the score, at a power of 80 %.
inline double detectable_score(double critical) { return critical + 0.8416; }

/// Minus the log of the density, per standard deviation, of a blunder of `size` of them. Sizes are
/// taken to be spread evenly over three decades.
inline double blunder_size_surprise(double size) {
  return std::log(14 * std::clamp(std::abs(size), 4.0, 1e100));
}

/// Minus the log of the prior probability that just these `blamed` of `count` readings are wrong.
/// The first one costs what makes the criterion agree with the test at kFalseAlarmRate.
double blame_surprise(double blamed, double count);

/// The limit for the largest score if the scores' tail is longer than the normal one; else 0.
/// The scores are not independent, and count for `freedom_each`.
double long_tail_limit(const Values& scores, double freedom_each, double tests);

}  // namespace edmfix::detail
