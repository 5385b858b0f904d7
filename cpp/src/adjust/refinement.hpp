// Least squares for a full table that is too large to factorise. A point there has so many readings
// that the normal matrix is nearly its diagonal blocks, and all points can step at once.
#pragma once

#include "core/control.hpp"
#include "model/range_model.hpp"
#include "model/variance_model.hpp"

namespace edmfix::detail {

/// A reading counts when it is within this many of its `levelled_sigma`.
constexpr double kCounted = 5;

/// Close neighbours that outweighed the rest would only hand their errors to each other.
inline double levelled_sigma(const VarianceModel& variance, double value) {
  return std::max(variance.sigma(value), variance.level() / 2);
}

/// For a point far from the rest, which lie about the origin, the length of its way to them. For
/// every other point it is 0. No point is far on a sphere, whatever its chart says.
inline double remoteness(const RangeModel& model, const VarianceModel& variance,
                         const double* point) {
  if (!model.surface().slides()) return 0;
  return std::max(0.0, std::sqrt(dot(point, point, model.dim())) - model.length(variance.size()));
}

class Refinement {
 public:
  using Rows = std::vector<const double*>;

  /// Holds on to `at`, whose rows of NaN are passed over.
  Refinement(const RangeModel& model, const VarianceModel& variance, Configuration& at,
             Control& control);

  /// Adds the readings `rows`, one row for each of the points `anchors`, but for gross errors.
  void add(const Indices& anchors, const Rows& rows);

  /// Moves each point by this share of its Gauss-Newton step. Returns the steps' mean square, in
  /// variances of the points. Own offsets have a normal prior of that spread, or a point could
  /// go ever farther off and make up for it with its offset.
  double step(double share, double offset_spread);

  /// After `step`: the variance of the fitted entry between two points.
  double variance(Index i, Index j) const;
  /// The covariance of a point's place, as lengths along the axes of the chart.
  Values covariance(Index point) const;

 private:
  double chart_unit(Index point) const {
    return model_.surface().chart_unit(row_of(at_.points, point), at_.shared[kShape]);
  }
  void add_any(const Indices& anchors, const Rows& rows, Index first, Index last);
  template <int Dim, class Real>
  void add_euclidean(const Indices& anchors, const Rows& rows, Index first, Index last);

  const RangeModel& model_;
  const VarianceModel& variance_;
  Configuration& at_;
  Control& control_;
  /// For each point, its gradient, and its normal matrix, which `step` factorises.
  Matrix gradients_, normals_;
};

}  // namespace edmfix::detail
