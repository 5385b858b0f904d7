// From the best hypothesis to what can be said of each reading and point. A reading is wrong only
// if the others fix its value, and no rival explanation clears it.
#pragma once

#include <cstdint>

#include "select/choice.hpp"
#include "select/substitutes.hpp"

namespace edmfix::detail {

enum class Standing : std::uint8_t { good, unchecked, doubted, wrong };

/// Past this many standard deviations, even a long tail does not clear a reading of all doubt.
constexpr double kFarOut = 18;

struct Verdict {
  std::vector<Standing> standings;
  std::vector<Mend> mends;
  Flags fixed;
  /// Points most of whose readings are wrong, and those of them that the rest do not place.
  Indices faulty, lost;
  /// Known points of which one has moved, when the data cannot tell which.
  Indices suspect_known;
  /// Whether the errors have a longer tail than normal ones, which then passes for noise.
  bool long_tail = false;
  /// Whether a noise above the stated level would explain the doubted readings as well.
  bool noise_in_doubt = false;
};

Verdict assign_blame(const Choice& choice, const Anchoring& anchoring, Budget& budget);

/// By how much heights that are too small to resolve can change a squared distance, where each
/// point has so many readings.
double hidden_heights(const RangeModel& model, const VarianceModel& variance, double readings);

}  // namespace edmfix::detail
