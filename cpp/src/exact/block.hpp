// Small principal blocks of squared distances: is one an EDM, what are its points, and which
// single entries would make it one. Nothing here assumes general position.
#pragma once

#include <optional>
#include <vector>

#include "core/control.hpp"
#include "core/tolerance.hpp"

namespace edmfix::detail {

/// The block's diameter^2, whatever one wrong pair holds: its second largest entry.
double block_scale(const Matrix& block);

/// The embedding dimension of the `members` of a symmetric block, if they form an EDM in at most
/// `dim` dimensions. O(members^2 rank).
std::optional<Index> embedding_rank(const Matrix& block, const Indices& members, Index dim,
                                    double epsilon, double scale);

/// Centred points on their principal axes, from the eigendecomposition of the Gram matrix, or
/// nothing when an eigenvalue shows that the symmetric block is no EDM in `dim` dimensions.
/// There is a column for each dimension that the points span.
std::optional<Matrix> embed_block(const Matrix& block, Index dim, const Tolerance& tolerance);

/// Entry (i, j) of a block, i < j, set to any value in [low, high], makes it an EDM.
struct Repair {
  Index i = 0;
  Index j = 0;
  double low = 0;
  double high = 0;

  /// A value that fits; inside an interval, the points span the most dimensions.
  double value() const { return high < kInfinity ? (low + high) / 2 : low; }
};

/// The dimension that a caller allows: at most `most`, and when `least_that_fits`, only the
/// smallest in which the block is an EDM or can be made one.
struct Dimension {
  Index most = 0;
  bool least_that_fits = false;
};

struct Diagnosis {
  bool clean = false;
  /// When not clean, every single-entry repair, sorted. None means more than one error.
  std::vector<Repair> repairs;
  /// The dimension in force: `Dimension::most`, or the least that fits.
  Index dim = 0;
  double scale = 0;

  bool explained() const { return clean || !repairs.empty(); }
  bool unique() const {
    return clean || (repairs.size() == 1 && repairs[0].low == repairs[0].high);
  }
};

/// The complete verdict on a block without NaN, whose two triangles may differ.
/// O(m^2 rank^2) for a block of m points in general position.
Diagnosis diagnose_block(const Matrix& block, Dimension dimension, double epsilon,
                         Control& control);

}  // namespace edmfix::detail
