// The face of one good block: the range of its Gram matrix, and the null space.
#pragma once

#include <optional>

#include "core/tolerance.hpp"

namespace edmfix::detail {

/// The rows are the block's points: first the overlap, which spans the space, then the fresh ones.
struct Face {
  /// U = [V, e / |e|] with orthonormal columns, for a centred facial vector V.
  Matrix basis;
  /// A Gale matrix with orthonormal columns. Empty for a large block, where it is too large.
  Matrix gale;
  /// The block's own centred configuration W. Empty for a large block.
  Matrix points;

  Index rank() const { return basis.cols() - 1; }
};

/// By the eigendecomposition of the Gram matrix, in O(m^3). Nothing for a bad block: one that its
/// `rank` largest eigenpairs miss by more than `allowed` in some entry. `rank` is below m.
std::optional<Face> face_of_block(const Matrix& block, Index rank, double allowed);

/// From a full-rank factor of the Gram matrix about any origin, in O(m rank^2).
Face face_of_factor(const Matrix& factor);

}  // namespace edmfix::detail
