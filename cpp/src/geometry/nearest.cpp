// The nearest EDM, by a semismooth Newton method on the dual.
//
// X is an EDM when diag(X) = 0 and JXJ is negative semidefinite. The projection on the second
// condition is Pi(Y) = Y - (JYJ)+. With multipliers y for the first, the dual problem is
//
//   minimise ||Pi(D + Diag(y))||^2 / 2,   with gradient diag(Pi(D + Diag(y))),
//
// which is convex and unconstrained, in n unknowns. Its generalised Hessian is positive definite,
// so Newton's method converges quadratically. Each step takes one eigendecomposition and a few
// conjugate-gradient products, of O(n^2 r) for the smaller count r of eigenvalues of one sign.
#include <algorithm>
#include <cmath>
#include <utility>

#include "edmfix/geometry.hpp"
#include "geometry/gram.hpp"

namespace edmfix {
namespace {

// Armijo's rule: the share of the predicted decrease that a step must reach.
constexpr double kSufficientDecrease = 1e-4;
// A Newton step that must be halved this often points nowhere: rounding has taken over.
constexpr int kMostStepHalvings = 30;
// Far from the solution, the Newton equation is solved only to this relative residual.
constexpr double kLoosestNewtonSolve = 1e-2;

void check_proceed(const NearestOptions& options) {
  if (options.proceed && !options.proceed()) throw Interrupted();
}

/// The dual function and its derivatives at one y.
class DualPoint {
 public:
  DualPoint(const Eigen::MatrixXd& hollow, Vector multipliers) : y_(std::move(multipliers)) {
    Eigen::MatrixXd Y = hollow;
    Y.diagonal() = y_;
    size_ = Y.squaredNorm();
    spectrum_ = detail::centred_spectrum(std::move(Y));
    const Vector positive = spectrum_.values.cwiseMax(0.0);
    value_ = 0.5 * (size_ - positive.squaredNorm());
    gradient_ = y_;
    for (Index k = 0; k < positive.size(); ++k) {
      gradient_ -= positive(k) * spectrum_.vectors.col(k).cwiseAbs2();
    }
  }

  const Vector& y() const { return y_; }
  const Vector& gradient() const { return gradient_; }
  const detail::Spectrum& spectrum() const { return spectrum_; }
  double value() const { return value_; }

  /// The value is a difference of two sums over n eigenvalues, each near `size_`.
  double value_error() const {
    return static_cast<double>(y_.size()) * geometry::kDoubleEpsilon * size_;
  }

  /// The EDM of the Gram matrix -(JYJ)- / 2, from differences of points so that none is negative.
  Matrix edm() const {
    const Index rank = (spectrum_.values.array() < 0).count();
    const Matrix P = spectrum_.vectors.leftCols(rank) *
                     (-0.5 * spectrum_.values.head(rank)).cwiseSqrt().asDiagonal();
    Matrix X = Matrix::Zero(P.rows(), P.rows());
    for (Index i = 0; i < P.rows(); ++i) {
      for (Index j = 0; j < i; ++j) X(i, j) = X(j, i) = (P.row(i) - P.row(j)).squaredNorm();
    }
    return X;
  }

 private:
  Vector y_;
  detail::Spectrum spectrum_;
  Vector gradient_;
  double size_ = 0;
  double value_ = 0;
};

/// h -> h - diag(d(JYJ)+[Diag(h)]), through whichever of (JYJ)+ and (JYJ)- has the lower rank.
class DualHessian {
 public:
  explicit DualHessian(const detail::Spectrum& spectrum) : vectors_(spectrum.vectors) {
    const Vector& values = spectrum.values;
    const Index count = values.size();
    const Index negatives = (values.array() < 0).count();
    by_negative_ = 2 * negatives < count;
    const Index first = by_negative_ ? 0 : negatives;
    const Index rank = by_negative_ ? negatives : count - negatives;
    few_ = vectors_.middleCols(first, rank);
    // Divided differences of the eigenvalues' projection; a mixed pair stands for both its orders.
    weights_.resize(count, rank);
    for (Index s = 0; s < rank; ++s) {
      const double own = values(first + s);
      for (Index t = 0; t < count; ++t) {
        weights_(t, s) = t >= first && t < first + rank ? 1 : 2 * own / (own - values(t));
      }
    }
  }

  Vector times(const Vector& h) const {
    const Eigen::MatrixXd scaled = h.asDiagonal() * few_;
    Eigen::MatrixXd inner = vectors_.transpose() * scaled;
    inner.array() *= weights_.array();
    const Eigen::MatrixXd outer = vectors_ * inner;
    const Vector part = outer.cwiseProduct(few_).rowwise().sum();
    if (!by_negative_) return h - part;
    const auto n = static_cast<double>(h.size());
    return part.array() + (2 * h.array() - h.mean()) / n;
  }

  Vector diagonal() const {
    const Eigen::MatrixXd squares = vectors_.cwiseAbs2();
    const Eigen::MatrixXd outer = squares * weights_;
    const Vector part = outer.cwiseProduct(few_.cwiseAbs2()).rowwise().sum();
    if (!by_negative_) return 1 - part.array();
    const auto n = static_cast<double>(part.size());
    return part.array() + (2 - 1 / n) / n;
  }

 private:
  const Eigen::MatrixXd& vectors_;
  Eigen::MatrixXd few_;
  Eigen::MatrixXd weights_;
  bool by_negative_ = false;
};

/// Conjugate gradients with the Hessian's diagonal as preconditioner.
Vector newton_direction(const DualPoint& point, double accuracy, const NearestOptions& options) {
  const DualHessian hessian(point.spectrum());
  const Vector diagonal = hessian.diagonal();
  Vector residual = -point.gradient();
  const double goal = accuracy * residual.norm();
  Vector step = Vector::Zero(residual.size());
  Vector direction = residual.cwiseQuotient(diagonal);
  double energy = residual.dot(direction);
  for (Index k = 0; k < 2 * step.size() && residual.norm() > goal; ++k) {
    check_proceed(options);
    const Vector image = hessian.times(direction);
    const double length = energy / direction.dot(image);
    step += length * direction;
    residual -= length * image;
    const Vector preconditioned = residual.cwiseQuotient(diagonal);
    const double previous = std::exchange(energy, residual.dot(preconditioned));
    direction = preconditioned + energy / previous * direction;
  }
  return step;
}

/// Moves `point` along `step`, and returns false when no length is a gain.
bool line_search(const Eigen::MatrixXd& hollow, const Vector& step, DualPoint& point,
                 const NearestOptions& options) {
  const double slope = point.gradient().dot(step);
  for (int halvings = 0; halvings < kMostStepHalvings; ++halvings) {
    check_proceed(options);
    const double length = std::ldexp(1.0, -halvings);
    DualPoint trial(hollow, point.y() + length * step);
    // Near the solution the decrease drowns in rounding, and the gradient is the better judge.
    const bool gain = -slope > point.value_error()
                          ? trial.value() <= point.value() + kSufficientDecrease * length * slope
                          : trial.gradient().norm() < (1 - length / 2) * point.gradient().norm();
    if (gain) {
      point = std::move(trial);
      return true;
    }
  }
  return false;
}

}  // namespace

NearestEdm nearest_edm(const MatrixCopy& table, const NearestOptions& options) {
  detail::require_dense_order(table.rows);
  const detail::MatrixView D = detail::checked_square(table, "D");
  if (!(options.tolerance > 0)) throw InputError("tolerance must be positive");
  if (options.max_iterations < 0) throw InputError("max_iterations must be at least 0");

  // The diagonal and the skew part of D are orthogonal to every EDM.
  Matrix off_diagonal = D;
  off_diagonal.diagonal().setZero();
  const double unit = detail::unit_of(off_diagonal);
  const Eigen::MatrixXd hollow = 0.5 * (off_diagonal / unit + off_diagonal.transpose() / unit);

  // Making Pi hollow moves it by (ge' + eg') / 2 for its diagonal g: at most sqrt(n) |g| in norm.
  const double size = hollow.norm();
  const double per_gradient = size > 0 ? std::sqrt(static_cast<double>(D.rows())) / size : 0;
  DualPoint point(hollow, Vector::Zero(D.rows()));
  NearestEdm nearest;
  for (;; ++nearest.iterations) {
    nearest.residual = per_gradient * point.gradient().norm();
    nearest.converged = nearest.residual <= options.tolerance;
    if (nearest.converged || nearest.iterations == options.max_iterations) break;
    const double accuracy = std::min(kLoosestNewtonSolve, nearest.residual);
    if (!line_search(hollow, newton_direction(point, accuracy, options), point, options)) break;
  }
  nearest.matrix = unit * point.edm();
  const Matrix change = nearest.matrix - D;
  const double change_unit = detail::unit_of(change);
  nearest.distance = change_unit * (change / change_unit).norm();
  return nearest;
}

}  // namespace edmfix
