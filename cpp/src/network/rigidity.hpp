// Which points the readings fix, whatever their values: generic rigidity, tested at random points.
#pragma once

#include "core/budget.hpp"
#include "network/network.hpp"

namespace edmfix::detail {

struct Rigidity {
  /// The point cannot move by small steps, though it may have a mirror image.
  Flags rigid;
  /// The point has one position.
  Flags unique;
};

/// Relative to the points of `base`, from the readings that are not `out`. A point is unique when
/// the kernel of a random stress matrix vanishes at it (Connelly 2005; Gortler, Healy and Thurston
/// 2010). The base's own shape is taken as given if `pinned`; if not, it is dim + 1 points.
Rigidity generic_rigidity(const Network& network, const Flags& out, Index dim, const Flags& base,
                          bool pinned, Budget& budget);

}  // namespace edmfix::detail
