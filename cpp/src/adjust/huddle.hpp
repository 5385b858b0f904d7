// The points that are sought may keep far closer to each other than to the known ones, as a tag
// that stands still does. They then get a narrower prior, or the score would favour any fit that
// blurs their places.
#pragma once

#include "adjust/anchoring.hpp"

namespace edmfix::detail {

struct Fit;

class Huddle {
 public:
  /// Holds no point.
  Huddle() = default;
  /// Of the points with the fewest given coordinates. The fit's `Spreads::axes` are set.
  explicit Huddle(const Fit& fit);

  bool holds(const Anchoring& anchoring, Index point, const double* place) const {
    return price_ > 0 && anchoring.given(point) == given_ && near(place);
  }
  /// Along an axis, with the later ones given, as a pivot is. Infinite where it is not narrower.
  double spread(Index axis) const { return spreads_[axis]; }
  double narrowest() const { return *std::min_element(spreads_.begin(), spreads_.end()); }
  /// Of its place, its size, and the points that stray from it.
  double price() const { return price_; }
  /// Whether its points are as good as one.
  bool still() const { return still_; }
  /// Whether they spread little along some axis.
  bool thin() const { return price_ > 0 && narrow_axes_ > 0; }
  /// Whether they keep to one place or one line.
  bool together() const { return thin() && wide_axes_ <= 1; }

 private:
  bool measure(const Matrix& points, double least_variance);
  bool near(const double* place) const;

  Index given_ = 0;
  /// With the axes in reverse order: the centre, and the Cholesky factor of the scatter.
  Values centre_, factor_;
  Values spreads_;
  double price_ = 0;
  Index narrow_axes_ = 0, wide_axes_ = 0;
  bool still_ = false;
};

}  // namespace edmfix::detail
