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

  /// Those of the point's group, or null. Each is along an axis with the later ones given, as a
  /// pivot is, and infinite where the group is not narrower than the layout.
  const double* spreads_at(const Anchoring& anchoring, Index point, const double* place) const;
  double narrowest() const { return narrowest_; }
  /// Of the groups' places, sizes and members, and of the points that stray from them.
  double price() const { return price_; }
  /// Whether its points are as good as one.
  bool still() const { return still_; }
  /// Whether they spread little along some axis, or keep to a few places.
  bool thin() const { return thin_ || groups_.size() > 1; }

 private:
  struct Group {
    /// Of some of its `count` points. It has no spreads if they are too few.
    Group(const Fit& fit, const Indices& points, double count);
    /// The squared distance from the centre, in spreads.
    double remoteness(const double* place) const;

    /// With the axes in reverse order: the centre, and the Cholesky factor of the scatter.
    Values centre, factor;
    Values spreads;
    /// What its points save by the narrower prior, and what that prior costs.
    double saving = 0, price = 0;
  };
  void divide(const Fit& fit, const Indices& points, double count, Group whole);

  Index given_ = 0;
  std::vector<Group> groups_;
  double price_ = 0;
  double narrowest_ = kInfinity;
  bool still_ = false, thin_ = false;
};

}  // namespace edmfix::detail
