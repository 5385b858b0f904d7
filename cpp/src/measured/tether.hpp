// Gauss-Newton steps for many points at once, each against anchors that are held still.
#pragma once

#include <vector>

#include "core/control.hpp"
#include "measured/noise.hpp"

namespace edmfix::detail {

class Tether {
 public:
  /// Holds on to `points`, whose rows of NaN are passed over. A reading counts when it is within
  /// `gate` standard deviations.
  Tether(Matrix& points, const Noise& noise, double gate, Control& control);

  /// Adds the readings `rows`, one row for each of the points `anchors`.
  void add(const Indices& anchors, const Matrix& rows);

  /// Moves each point by its least-squares step.
  void step();

  /// Before `step`: the measured readings that did not count, and the others' mean squared score.
  Index misses(Index point) const { return static_cast<Index>(tallies_(kMisses, point)); }
  double misfit(Index point) const;

  /// After `step`: the variance of the fitted entry between two points.
  double variance(Index i, Index j) const;

 private:
  static constexpr Index kHits = 0;
  static constexpr Index kMisses = 1;
  static constexpr Index kSquares = 2;

  void add_range(const Indices& anchors, const Matrix& rows, Index first, Index last);

  Matrix& points_;
  bool squared_;
  double gate_;
  Control& control_;
  /// 1 / sigma over equal stretches of an entry's size: far quicker than the curve itself.
  std::vector<double> precisions_;
  double stretch_;
  /// A column for each point: its tallies, its gradient, and its normal matrix, of which `add`
  /// fills a triangle and which `step` inverts.
  Matrix tallies_, forces_, normals_;
};

}  // namespace edmfix::detail
