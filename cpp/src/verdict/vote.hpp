// The one place that calls a reading wrong or a point fixed. Each explanation has a say in
// proportion to its evidence.
#pragma once

#include <cstdint>

#include "search/search.hpp"

namespace edmfix::detail {

enum class Standing : std::uint8_t { good, unchecked, doubted, wrong };

/// A value that a reading may have in truth.
struct Mend {
  Index reading = 0;
  double value = 0;
};

struct Verdict {
  std::vector<Standing> standings;
  /// For each reading, that it is a blunder.
  std::vector<float> chances;
  std::vector<Mend> mends;
  /// The points whose every other place would have been a rival, and those without such a rival.
  Flags rigid, fixed;
  /// Each rival's share of the vote in its region.
  Values shares;
  /// Points most of whose readings are wrong, and those of them that the rest do not place.
  Indices faulty, lost;
  /// Known points that have moved, and those of which one has, when the data cannot tell which.
  Indices moved, suspect_known;
  /// Whether another scale would then do as well as a move.
  bool scale_in_doubt = false;
  /// Whether a noise above the stated level would explain the doubted readings as well.
  bool noise_in_doubt = false;
  /// Whether readings that stand out were taken for the table's own shape.
  bool own_shape = false;
};

Verdict vote(const Contest& contest, Budget& budget);

/// From this chance on, a reading that cannot be named still raises the alarm. The chance rises
/// with the `others` that are blamed, so that a reading must stand out as much as in a clean table.
double alarming_chance(double others);

/// Whether so many readings, of `count`, that agree on a point's place prove it.
bool proves_place(const Fit& fit, Index agreeing, Index count);

}  // namespace edmfix::detail
