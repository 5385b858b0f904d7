// What "exact up to floating point" means. All values are squared distances.
#pragma once

#include <cmath>
#include <limits>

#include "edmfix/types.hpp"

namespace edmfix::detail {

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
constexpr double kInfinity = std::numeric_limits<double>::infinity();

/// The tolerances are absolute, not relative to each entry: tables are often computed as
/// |p|^2 + |q|^2 - 2 p.q, whose rounding error does not shrink with the distance.
class Tolerance {
 public:
  Tolerance() = default;

  /// For a table stored with `epsilon`, of diameter^2 about `scale`, in `rank` dimensions.
  Tolerance(double epsilon, double scale, Index rank)
      : scale_(scale),
        unit_(scale * (epsilon + std::numeric_limits<double>::epsilon() *
                                     std::sqrt(static_cast<double>(rank)))) {}

  double scale() const { return scale_; }

  /// One entry's rounding error: its storage, and a sum of `rank` products.
  double unit() const { return unit_; }

  /// A squared height above this is a further dimension. It is computed from a handful of
  /// entries, and a pivot smaller than their joint error would amplify it.
  double flat() const { return 6 * unit_; }

  /// The misfit of a good entry in a block. Two points that count as flat on opposite sides
  /// are 4 * flat() further apart than their shadows; as much again is left for rounding.
  double block() const { return 8 * flat(); }

  /// The misfit of a good entry between two points, each placed to within block().
  /// The margin keeps an error too small for a block from surfacing at the wrong entry.
  double scan() const { return 3 * block(); }

 private:
  double scale_ = 0;
  double unit_ = 0;
};

}  // namespace edmfix::detail
