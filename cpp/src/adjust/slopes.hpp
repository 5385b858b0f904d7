// One reading in the linear model, for the inner loops of `Adjustment`.
#pragma once

#include "adjust/adjustment.hpp"
#include "core/compiler.hpp"

namespace edmfix::detail {

// Writes the derivatives by the two points and by `shared_`, and returns the value.
template <class S>
EDMFIX_ALWAYS_INLINE double Adjustment::slopes_at(const Configuration& at, Index r, double* slopes,
                                                  S sizes) const {
  const double value = model_.linearise(row_of(at.points, network_[r].i),
                                        row_of(at.points, network_[r].j), at.shared, slopes, sizes);
  double* by_shared = slopes + 2 * model_.width(sizes);
  if (!shared_.empty() && shared_[0] == kCommonOffset) by_shared[0] = by_shared[kCommonOffset];
  return value;
}

template <class S>
EDMFIX_ALWAYS_INLINE double Adjustment::change_of(Index r, const Values& step, const double* slopes,
                                                  S sizes) const {
  const Index p = model_.width(sizes);
  const double* shared = step.data() + network_.size() * p;
  return dot(slopes, &step[network_[r].i * p], p) + dot(slopes + p, &step[network_[r].j * p], p) +
         (shared_.empty() ? 0 : slopes[2 * p] * shared[0]) +
         (shared_.size() < 2 ? 0 : slopes[2 * p + 1] * shared[1]);
}

}  // namespace edmfix::detail
