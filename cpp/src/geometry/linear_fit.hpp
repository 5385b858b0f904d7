// Least squares by pivoted QR, compiled once for all who need it.
#pragma once

#include "edmfix/types.hpp"

namespace edmfix::detail {

struct LinearFit {
  /// pinv(A) B, when A has full column rank.
  Matrix solution;
  /// A's smallest pivot over its largest: an estimate of the inverse of its condition number.
  double conditioning = 0;
};

/// Minimises ||AX - B||_F. A has at least one column, and no fewer rows than columns.
LinearFit linear_fit(const Matrix& A, const Matrix& B);

}  // namespace edmfix::detail
