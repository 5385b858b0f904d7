// Blunders fall anywhere, and so break triangles. Misfits that break far fewer than they would in
// other places are the table's own shape, as in distances along a tree.
#pragma once

#include "adjust/fit.hpp"
#include "core/sample.hpp"

namespace edmfix::detail {

/// One side of a triangle: the entry as it stands, and how far it is from its fitted value.
struct Side {
  double value = 0;
  double misfit = 0;
};

/// Whether the triangle fails to close by more than `slack`, and its first side is to blame.
bool breaks(Side own, Side second, Side third, double slack);

/// What the table's rounding can do to a triangle.
double rounding_slack(const VarianceModel& variance);

/// Whether a reading breaks one of its triangles by more than the noise.
bool breaks_triangle(const Fit& fit, Index reading);

/// Weighs a table's own shape against blunders, one misfit at a time.
class ShapeOdds {
 public:
  /// Holds on to both. Each misfit is tried in random places of the fit.
  ShapeOdds(const Fit& fit, Budget& budget);

  void add(double misfit, bool breaks_in_place);
  double chance() const { return 1 / (1 + std::exp(-log_odds_)); }

 private:
  const Fit& fit_;
  Budget& budget_;
  Random random_;
  double log_odds_;
};

/// That the readings which a fit sets aside are the table's own shape.
double chance_of_own_shape(const Fit& fit, Budget& budget);

/// Whether a fit owes its closeness to a shape. A part of a tree fits closely, if the rest is set
/// aside or has dimensions of its own.
bool is_own_shape(const Fit& fit, Budget& budget);

/// The fit, adjusted again with every reading that breaks no triangle.
Fit taking_shape_for_noise(const Fit& fit, Budget& budget);

}  // namespace edmfix::detail
