// The points that the good readings fix: those that are generically unique, less every part that
// can flip at little cost, or that a rival fit puts elsewhere.
#pragma once

#include "select/search.hpp"

namespace edmfix::detail {

struct Fixity {
  Flags fixed;
  /// Those of them that trilateration alone fixes.
  Flags body;
};

/// Relative to the known points, or to the largest rigid part; with `roots`, to a part at one of
/// those. A flip that leads away from the `near` positions, if there are any, is ruled out.
Fixity find_fixity(const Hypothesis& h, const Matrix& near, const Indices& roots, Budget& budget);

/// Unfixes the points that another fit of the same model puts elsewhere.
void unfix_displaced(const Hypothesis& h, const Hypothesis& rival, Fixity& fixity);

/// Moves the fit into the frame that the known and near positions give, and takes each flip that
/// costs little and leads towards the latter.
void move_towards(const Anchoring& anchoring, Hypothesis& h, Budget& budget);

/// The known positions, and the near ones where none is known; and their weights in an alignment.
Matrix frame_targets(const Anchoring& anchoring, const Indices& moved, Values& weights);

}  // namespace edmfix::detail
