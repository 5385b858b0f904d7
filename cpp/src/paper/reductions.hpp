// The paper's three ways to reduce a face: from the faces of blocks that share one overlap, a
// facial vector V of their union, and from that the points.
//
// The overlap spans the space, so each way comes down to eliminating a block's fresh points:
// V_fresh = weights V_overlap. That takes O(m rank^2) for a block of m points, where a null space
// of the whole exposing vector or Gale matrix would take O(n^3).
#pragma once

#include "paper/face.hpp"

namespace edmfix::detail {

/// What is left of a block once its fresh points are eliminated.
struct Elimination {
  /// One row for each fresh point, one column for each point of the overlap.
  Matrix weights;
  /// The block's share of the exposing vector on the overlap; empty when it has none.
  Matrix exposed;
};

struct Reduction {
  const char* name;
  /// What it does, for the trace.
  const char* story;
  /// Eliminates all rows of the face but the first `overlap`, whose first rank + 1 are a simplex.
  Elimination (*link)(const Face& block, Index overlap);
  /// V on the overlap, from its own face and the sum of the blocks' `Elimination::exposed`.
  Matrix (*on_overlap)(const Face& overlap, const Matrix& exposed);
};

extern const Reduction kExposing;
extern const Reduction kFacial;
extern const Reduction kGale;

/// P = VQ with Q = pinv(J V_overlap) W_overlap, for the points that the rows of `weights` stand
/// for.
Matrix recover_points(const Reduction& reduction, const Face& overlap, const Matrix& weights,
                      const Matrix& exposed);

/// Adds a `Elimination::exposed` to a sum of them; either may be empty.
void add_exposed(Matrix& sum, const Matrix& exposed);

}  // namespace edmfix::detail
