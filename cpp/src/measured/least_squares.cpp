#include "measured/least_squares.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <utility>

namespace edmfix::detail {
namespace {

// Rigid motions make the normal matrix singular. This much damping, relative to its diagonal,
// makes it definite and leaves six digits in the variances.
constexpr double kLeastDamping = 1e-10;
// In units of one reading's variance: a gain that changes no score noticeably.
constexpr double kNegligibleGain = 0.02;
constexpr int kMostConjugateSteps = 300;

double entry_between(const Matrix& points, const Reading& reading, bool squared) {
  const double* p = points.row(reading.i).data();
  const double* q = points.row(reading.j).data();
  double sum = 0;
  for (Index k = 0; k < points.cols(); ++k) sum += (p[k] - q[k]) * (p[k] - q[k]);
  return squared ? sum : std::sqrt(sum);
}

}  // namespace

Vector fitted_values(const Network& network, bool squared, const Matrix& points) {
  Vector values(network.count());
  for (Index r = 0; r < network.count(); ++r)
    values[r] = entry_between(points, network[r], squared);
  return values;
}

LeastSquares::LeastSquares(const Network& network, bool squared, Matrix& points,
                           const Vector& weights, Control& control)
    : network_(network), squared_(squared), points_(points), weights_(weights), control_(control) {}

double LeastSquares::misfit(const Matrix& points) const {
  double sum = 0;
  for (Index r = 0; r < network_.count(); ++r) {
    if (weights_[r] == 0) continue;
    const double residual = network_[r].value - entry_between(points, network_[r], squared_);
    sum += weights_[r] * residual * residual;
  }
  return sum;
}

void LeastSquares::linearise() {
  const Index dim = points_.cols();
  gradients_.resize(network_.count(), dim);
  residuals_.resize(network_.count());
  double trace = 0;
  for (Index r = 0; r < network_.count(); ++r) {
    const Reading& reading = network_[r];
    const double value = entry_between(points_, reading, squared_);
    const double factor = squared_ ? 2 : (value > 0 ? 1 / value : 0);
    for (Index k = 0; k < dim; ++k) {
      gradients_(r, k) = factor * (points_(reading.i, k) - points_(reading.j, k));
    }
    residuals_[r] = weights_[r] == 0 ? 0 : reading.value - value;
    trace += 2 * weights_[r] * (squared_ ? 4 * value : 1);
  }
  stiffness_ = trace > 0 ? trace / static_cast<double>(points_.size()) : 1;
}

Vector LeastSquares::along(const Matrix& moves) const {
  Vector values(network_.count());
  for (Index r = 0; r < network_.count(); ++r) {
    const Reading& reading = network_[r];
    double sum = 0;
    for (Index k = 0; k < moves.cols(); ++k) {
      sum += gradients_(r, k) * (moves(reading.i, k) - moves(reading.j, k));
    }
    values[r] = sum;
  }
  return values;
}

Matrix LeastSquares::gather(const Vector& values) const {
  Matrix forces = Matrix::Zero(points_.rows(), points_.cols());
  for (Index r = 0; r < network_.count(); ++r) {
    const Reading& reading = network_[r];
    const double pull = weights_[r] * values[r];
    for (Index k = 0; k < forces.cols(); ++k) {
      forces(reading.i, k) += pull * gradients_(r, k);
      forces(reading.j, k) -= pull * gradients_(r, k);
    }
  }
  return forces;
}

Eigen::MatrixXd LeastSquares::normal_matrix(double damping) const {
  const Index dim = points_.cols();
  Eigen::MatrixXd normal = Eigen::MatrixXd::Zero(points_.size(), points_.size());
  for (Index r = 0; r < network_.count(); ++r) {
    const Index i = network_[r].i * dim;
    const Index j = network_[r].j * dim;
    for (Index l = 0; l < dim; ++l) {
      for (Index k = 0; k < dim; ++k) {
        const double term = weights_[r] * gradients_(r, k) * gradients_(r, l);
        normal(i + k, i + l) += term;
        normal(j + k, j + l) += term;
        normal(j + k, i + l) -= term;
      }
    }
  }
  normal.diagonal().array() += damping * stiffness_;
  return normal;
}

Matrix LeastSquares::inverse_blocks(double damping) const {
  const Index dim = points_.cols();
  Matrix blocks(points_.size(), dim);
  Eigen::MatrixXd block(dim, dim);
  Eigen::LLT<Eigen::MatrixXd> factor(dim);
  for (Index point = 0; point < points_.rows(); ++point) {
    block.setZero();
    for (const Link& link : network_.links(point)) {
      const double* gradient = gradients_.row(link.reading).data();
      for (Index l = 0; l < dim; ++l) {
        const double scaled = weights_[link.reading] * gradient[l];
        for (Index k = l; k < dim; ++k) block(k, l) += scaled * gradient[k];
      }
    }
    block.diagonal().array() += damping * std::max(stiffness_, block.trace());
    factor.compute(block);
    factor.solveInPlace(block.setIdentity());
    blocks.middleRows(point * dim, dim) = block;
  }
  return blocks;
}

Matrix LeastSquares::solve(const Matrix& right, double damping, double accuracy) {
  if (dense()) {
    const Eigen::LLT<Eigen::MatrixXd> factor(normal_matrix(damping));
    Vector move = Eigen::Map<const Vector>(right.data(), right.size());
    factor.solveInPlace(move);
    return Eigen::Map<const Matrix>(move.data(), right.rows(), right.cols());
  }
  const Index dim = points_.cols();
  const Matrix blocks = inverse_blocks(damping);
  const auto precondition = [&](const Matrix& forces) {
    Matrix moves(forces.rows(), dim);
    for (Index k = 0; k < moves.size(); ++k)
      moves.data()[k] = blocks.row(k).dot(forces.row(k / dim));
    return moves;
  };
  Matrix move = Matrix::Zero(right.rows(), dim);
  Matrix left = right;
  Matrix direction = precondition(left);
  double size = left.cwiseProduct(direction).sum();
  const double enough = accuracy * accuracy * size;
  for (int step = 0; step < kMostConjugateSteps && size > enough; ++step) {
    control_.poll();
    const Matrix pushed = gather(along(direction)) + damping * stiffness_ * direction;
    const double length = size / direction.cwiseProduct(pushed).sum();
    move += length * direction;
    left -= length * pushed;
    const Matrix next = precondition(left);
    const double before = std::exchange(size, left.cwiseProduct(next).sum());
    direction = next + size / before * direction;
  }
  return move;
}

void LeastSquares::minimise(int most_steps) {
  // Conjugate gradients need only outrun the error of the linearisation.
  constexpr double kStepAccuracy = 0.02;
  constexpr double kFirstDamping = 1e-4;
  constexpr double kMostDamping = 1e3;
  const auto readings = static_cast<double>(network_.count());
  double damping = kLeastDamping;
  double current = misfit(points_);
  for (int step = 0; step < most_steps && current > 0; ++step) {
    control_.poll();
    linearise();
    const Matrix forces = gather(residuals_);
    const double negligible = kNegligibleGain * current / readings;
    double gain = 0;
    while (damping < kMostDamping) {
      const Matrix move = solve(forces, damping, kStepAccuracy);
      Matrix moved = points_ + move;
      gain = current - misfit(moved);
      const double promised = move.cwiseProduct(forces).sum();
      // A step that keeps little of its promise came from too long a reach.
      const bool trusted = gain > std::max(promised / 4, 0.0);
      damping =
          trusted ? std::max(damping / 8, kLeastDamping) : std::max(damping * 8, kFirstDamping);
      if (gain > 0) points_ = std::move(moved);
      if (gain > 0 || std::abs(promised) < negligible) break;
    }
    if (!(gain > negligible)) return;
    current = misfit(points_);
  }
}

Vector LeastSquares::variances() {
  linearise();
  const Index dim = points_.cols();
  Vector variances(network_.count());
  const auto form = [&](Index r, const auto& entry) {
    double sum = 0;
    for (Index k = 0; k < dim; ++k) {
      for (Index l = 0; l < dim; ++l) sum += gradients_(r, k) * gradients_(r, l) * entry(k, l);
    }
    return std::max(sum, 0.0);
  };
  if (!dense()) {
    const Matrix blocks = inverse_blocks(kLeastDamping);
    for (Index r = 0; r < network_.count(); ++r) {
      const Index i = network_[r].i * dim;
      const Index j = network_[r].j * dim;
      // Each end's variance without this reading; their sum is then narrowed by the reading.
      const auto without = [&](Index first) {
        const double own = form(r, [&](Index k, Index l) { return blocks(first + k, l); });
        return own / std::max(1 - weights_[r] * own, kLeastDamping);
      };
      const double sum = without(i) + without(j);
      variances[r] = sum / (1 + weights_[r] * sum);
    }
    return variances;
  }
  inverse_.setIdentity(points_.size(), points_.size());
  Eigen::LLT<Eigen::MatrixXd>(normal_matrix(kLeastDamping)).solveInPlace(inverse_);
  for (Index r = 0; r < network_.count(); ++r) {
    const Index i = network_[r].i * dim;
    const Index j = network_[r].j * dim;
    variances[r] = form(r, [&](Index k, Index l) {
      return (inverse_(i + k, i + l) - inverse_(i + k, j + l)) +
             (inverse_(j + k, j + l) - inverse_(j + k, i + l));
    });
  }
  return variances;
}

Vector LeastSquares::covariances(Index reading) const {
  const Index dim = points_.cols();
  Vector move = Vector::Zero(points_.size());
  for (Index k = 0; k < dim; ++k) {
    move += gradients_(reading, k) * (inverse_.col(network_[reading].i * dim + k) -
                                      inverse_.col(network_[reading].j * dim + k));
  }
  return along(Eigen::Map<const Matrix>(move.data(), points_.rows(), dim));
}

Vector LeastSquares::unexplained(const Vector& values) {
  // Each pass removes what the damping and the iteration left of the one before.
  constexpr int kPasses = 3;
  constexpr double kPassAccuracy = 1e-5;
  linearise();
  Vector rest = values;
  for (int pass = 0; pass < kPasses; ++pass) {
    rest -= along(solve(gather(rest), kLeastDamping, kPassAccuracy));
  }
  return rest.cwiseProduct(weights_);
}

}  // namespace edmfix::detail
