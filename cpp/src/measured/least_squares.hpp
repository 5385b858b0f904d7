// Weighted least squares for the points of a network, by Levenberg and Marquardt's method.
#pragma once

#include <Eigen/Core>

#include "measured/network.hpp"

namespace edmfix::detail {

/// The points' coordinates up to which the normal equations are factorised, and variances are
/// exact. Past it, steps come from conjugate gradients, and variances from each point's own
/// readings, as if its neighbours were free of error.
constexpr Index kMostDenseUnknowns = 200;

/// Holds on to `points` and `weights`, and moves the points. A weight is 1 / variance, or 0.
class LeastSquares {
 public:
  LeastSquares(const Network& network, bool squared, Matrix& points, const Vector& weights,
               Control& control);

  bool dense() const { return points_.size() <= kMostDenseUnknowns; }

  /// Steps until one gains a negligible part of one reading's share of the misfit.
  void minimise(int most_steps);

  /// The variance of each reading's fitted value, whether or not it has weight.
  Vector variances();

  /// The covariance of each fitted value with that of `reading`. After `variances`; dense only.
  Vector covariances(Index reading) const;

  /// The weighted part of `values`, one for each reading, that no small move of the points
  /// explains.
  Vector unexplained(const Vector& values);

 private:
  void linearise();
  Eigen::MatrixXd normal_matrix(double damping) const;
  /// The inverse of each point's own block of the normal matrix, stacked.
  Matrix inverse_blocks(double damping) const;
  /// The Jacobian, and its weighted transpose, applied.
  Vector along(const Matrix& moves) const;
  Matrix gather(const Vector& values) const;
  Matrix solve(const Matrix& right, double damping, double accuracy);
  double misfit(const Matrix& points) const;

  const Network& network_;
  bool squared_;
  Matrix& points_;
  const Vector& weights_;
  Control& control_;
  /// Each reading's gradient at its point i; at j it is the opposite.
  Matrix gradients_;
  Vector residuals_;
  /// The mean diagonal entry of the normal matrix.
  double stiffness_ = 0;
  Eigen::MatrixXd inverse_;
};

/// What the points say that each reading should be.
Vector fitted_values(const Network& network, bool squared, const Matrix& points);

}  // namespace edmfix::detail
