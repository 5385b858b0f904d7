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
  Index misses(Index point) const { return tallies_[point].misses; }
  double misfit(Index point) const;

  /// After `step`: the variance of the fitted entry between two points.
  double variance(Index i, Index j) const;

 private:
  struct Tally {
    Index hits = 0;
    Index misses = 0;
    double squares = 0;
  };

  template <int Dim>
  void add_range(const Indices& anchors, const Matrix& rows, Index first, Index last);

  Matrix& points_;
  bool squared_;
  double gate_;
  Control& control_;
  /// 1 / sigma over equal stretches of an entry's size: far quicker than the curve itself.
  std::vector<double> precisions_;
  double stretch_;
  /// For each point, its gradient, and its normal matrix, which `step` inverts.
  Matrix forces_, normals_;
  std::vector<Tally> tallies_;
};

}  // namespace edmfix::detail
