// What overlapping patches say of each other: which are folded, and how each should be turned.
#pragma once

#include <vector>

#include "core/ordering.hpp"
#include "core/values.hpp"

namespace edmfix::detail {

struct PatchLayout {
  Matrix points;
  /// The points whose position in the patch is beyond doubt.
  Flags sure;
};

struct Patch {
  Indices points;
  PatchLayout layout;
  /// Whether the patches that overlap it have outvoted its layout.
  bool contested = false;
};

/// For each point, some of the patches that hold it, ascending.
using Holders = std::vector<Nodes>;

/// Two patches that share several sure points.
struct Overlap {
  Edge patches;
  /// How much their distances differ, over the median of all overlaps.
  double discord = 0;
};

/// The median counts as no less than a change that is `harmless`, which is positive.
std::vector<Overlap> overlaps_of(const std::vector<Patch>& patches, const Holders& sure_in,
                                 double harmless, Budget& budget);

/// Marks folded patches as `contested`, since one would turn all patches beyond it the wrong way
/// round. A folded patch disagrees with every patch across the fold, and those with no other.
void contest(std::vector<Patch>& patches, const std::vector<Overlap>& overlaps);

/// Turns patches that mostly agree already so that all overlaps have their say at once. That
/// undoes a drift, and a mirrored island. Returns the patches that have an overlap to go by.
Flags synchronise(std::vector<Patch>& patches, const std::vector<Overlap>& overlaps,
                  Budget& budget);

/// Multiplies each point by a row-major square matrix.
void turn_points(Matrix& points, const Values& turn);

}  // namespace edmfix::detail
