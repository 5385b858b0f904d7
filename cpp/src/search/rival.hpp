// Another explanation, held as its difference from the best fit. Rivals that share no point and no
// reading are independent, so k flips are k rivals and not 2^k.
#pragma once

#include "adjust/fit.hpp"

namespace edmfix::detail {

/// A reading that the rival stands otherwise on, or blames with another value.
struct Opinion {
  Index reading = 0;
  bool out = false;
  bool wide = false;
  double chance = 0;
  double value = 0;
};

struct Shift {
  Index point = 0;
  double distance = 0;
  /// Whether it is another place altogether.
  bool material = false;
};

/// Some points, ascending, and new rows of a configuration for them.
struct Places {
  Indices points;
  Matrix rows;
};

struct Rival {
  /// Its score less the best fit's.
  double gain = 0;
  std::vector<Opinion> opinions;
  std::vector<Shift> shifts;
  /// Known points that it takes to have moved, whether it works out a scale, and whether it finds
  /// the stated noise too low.
  Indices moved;
  bool scaled = false;
  bool noisier = false;
  /// What a search needs to adopt it; empty unless it gains.
  Places places;
  /// Whether it was adjusted without the points around it, which may not follow.
  bool torn = false;
  /// The point about which it was looked for, or -1.
  Index origin = -1;

  bool differs() const;
};

/// Whether a value for a reading is another than the fit's.
bool other_value(const Fit& fit, Index reading, double value);

/// The opinion of the `other` fit, in which the reading has the number `there`.
Opinion opinion_of(const Fit& other, Index there, Index reading);

/// The points that lie noticeably elsewhere in `places`, which are in the fit's frame.
std::vector<Shift> shifts_to(const Fit& fit, const Places& places);

/// The outer coordinates of the `other` fit, turned onto `fit` by the points on which the two
/// agree. The first guess at those points is `core`.
Matrix in_frame_of(const Fit& fit, const Fit& other, const Flags& core);

/// Any two fits of one network.
Rival rival_of(const Fit& fit, const Fit& other, const Flags& core);

}  // namespace edmfix::detail
