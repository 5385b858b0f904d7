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

/// The triangle inequality, in the form that a fit's good readings keep. Entries count as they
/// stand where they can: hardly any misfit breaks the roots of a tree's distances. But true
/// squares, such as one minus a correlation, keep it only in their roots.
class Triangles {
 public:
  /// Holds on to the fit.
  explicit Triangles(const Fit& fit);

  /// Whether the triangle fails to close by more than the rounding and so much `noise`, and its
  /// first side is to blame.
  bool breaks(Side own, Side second, Side third, double noise = 0) const;
  /// Whether a reading with this misfit would break one of its triangles.
  bool would_break(Index reading, double misfit, double noise = 0) const;
  /// Whether a reading does, by more than the fit's noise.
  bool broken_by(Index reading) const {
    return would_break(reading, fit_.misfit(reading), fit_.variance.level());
  }

 private:
  bool is_open(double own, double second, double third, double noise) const;

  const Fit& fit_;
  double slack_;
  bool roots_ = false;
};

/// Weighs a table's own shape against blunders, one misfit at a time.
class ShapeOdds {
 public:
  /// Holds on to both. Each misfit is tried in random places of the fit.
  ShapeOdds(const Fit& fit, Budget& budget);

  const Triangles& triangles() const { return triangles_; }
  void add(double misfit, bool breaks_in_place);
  double chance() const { return 1 / (1 + std::exp(-log_odds_)); }
  /// Adds the readings that the fit sets aside, and returns the chance; 0 if there are none.
  double weigh_blamed();

 private:
  const Fit& fit_;
  Triangles triangles_;
  Budget& budget_;
  Random random_;
  double log_odds_;
};

/// Whether a fit owes its closeness to a shape. A part of a tree fits closely, if the rest is set
/// aside or has dimensions of its own.
bool is_own_shape(const Fit& fit, Budget& budget);

/// The readings that are out, and break a triangle.
Flags breaking_triangles(const Fit& fit);

/// The fit, adjusted again with every reading that breaks no triangle.
Fit taking_shape_for_noise(const Fit& fit, Budget& budget);

}  // namespace edmfix::detail
