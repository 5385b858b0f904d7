// The best explanation of one connected body's readings, and how far it can be trusted.
//
// One blunder can bend a small fit and mask another, so several starts are tried, and around the
// best one its rivals are sought: other readings to blame, and mirror images.
#pragma once

#include <optional>
#include <vector>

#include "measured/grow.hpp"
#include "measured/snoop.hpp"

namespace edmfix::detail {

/// A reading could be mended by giving it this value.
struct Mend {
  Index reading = 0;
  double value = 0;
};

struct Explanation {
  Hypothesis best;
  /// How many different starts reached it.
  int confirmations = 0;
  /// Readings that `best` blames, but for which the data allows another account or value.
  Flags doubted;
  /// The ways to mend what is doubted.
  std::vector<Mend> mends;
  /// The points of the largest set that the good readings fix.
  Flags fixed;
};

/// `noise` is what is known, or a guess. `start` is tried first; a network of more than
/// kMostRelaxed points needs one.
Explanation explain(const Network& network, Index dim, const Noise& noise,
                    const std::optional<Matrix>& start, Control& control);

}  // namespace edmfix::detail
