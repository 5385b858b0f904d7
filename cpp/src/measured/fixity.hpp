// Which points the good readings of a fit leave no choice about.
#pragma once

#include "measured/snoop.hpp"

namespace edmfix::detail {

struct Fixity {
  /// The points of the largest set that is fixed as a whole.
  Flags fixed;
  /// Blamed readings whose two ends no such set holds, so that their true value is unknown.
  Flags open;
};

/// A reading fits when it is within `gate` standard deviations.
Fixity find_fixity(const Network& network, const Hypothesis& h, double gate, Control& control);

}  // namespace edmfix::detail
