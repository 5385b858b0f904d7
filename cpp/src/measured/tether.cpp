#include "measured/tether.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <utility>

namespace edmfix::detail {
namespace {

constexpr Index kStretches = 1024;
constexpr Index kPointsPerTask = 512;
// Keeps a point still along a direction that no reading holds.
constexpr double kDamping = 1e-9;

}  // namespace

Tether::Tether(Matrix& points, const Noise& noise, double gate, Control& control)
    : points_(points),
      squared_(noise.squared()),
      gate_(gate),
      control_(control),
      precisions_(kStretches),
      stretch_(noise.entry(std::pow(4 * noise.length(noise.typical()), 2)) / kStretches),
      forces_(Matrix::Zero(points.rows(), points.cols())),
      normals_(Matrix::Zero(points.rows(), points.cols() * points.cols())),
      tallies_(points.rows()) {
  double lower = noise.sigma(0);
  for (Index k = 0; k < kStretches; ++k) {
    const double upper = noise.sigma(static_cast<double>(k + 1) * stretch_);
    precisions_[k] = 1 / std::max(std::exchange(lower, upper), upper);
  }
}

template <int Dim>
void Tether::add_range(const Indices& anchors, const Matrix& rows, Index first, Index last) {
  using Point = Eigen::Matrix<double, Dim, 1>;
  using Square = Eigen::Matrix<double, Dim, Dim>;
  const Index dim = points_.cols();
  const double per_stretch = 1 / stretch_;
  Point edge(dim);
  Point force(dim);
  Square normal(dim, dim);
  for (Index j = first; j < last; ++j) {
    const Eigen::Map<const Point> point(points_.row(j).data(), dim);
    Tally tally = tallies_[j];
    force.setZero();
    normal.setZero();
    for (Index a = 0; a < rows.rows(); ++a) {
      edge = point - Eigen::Map<const Point>(points_.row(anchors[a]).data(), dim);
      const double value = squared_ ? edge.squaredNorm() : edge.norm();
      if (!(value > 0) || std::isnan(rows(a, j))) continue;
      const double precision =
          precisions_[static_cast<Index>(std::min(value * per_stretch, kStretches - 1.0))];
      const double score = (rows(a, j) - value) * precision;
      if (!(std::abs(score) < gate_)) {
        ++tally.misses;
        continue;
      }
      ++tally.hits;
      tally.squares += score * score;
      edge *= squared_ ? 2 * precision : precision / value;
      force += score * edge;
      normal += edge.lazyProduct(edge.transpose());
    }
    tallies_[j] = tally;
    Eigen::Map<Point>(forces_.row(j).data(), dim) += force;
    Eigen::Map<Square>(normals_.row(j).data(), dim, dim) += normal;
  }
}

void Tether::add(const Indices& anchors, const Matrix& rows) {
  const Index n = points_.rows();
  control_.parallel_for((n + kPointsPerTask - 1) / kPointsPerTask, [&](Index task, int) {
    const Index first = task * kPointsPerTask;
    const Index last = std::min(n, first + kPointsPerTask);
    if (points_.cols() == 2) return add_range<2>(anchors, rows, first, last);
    if (points_.cols() == 3) return add_range<3>(anchors, rows, first, last);
    add_range<Eigen::Dynamic>(anchors, rows, first, last);
  });
}

double Tether::misfit(Index point) const {
  return tallies_[point].squares / static_cast<double>(tallies_[point].hits);
}

void Tether::step() {
  const Index dim = points_.cols();
  Eigen::MatrixXd inverse(dim, dim);
  Eigen::LLT<Eigen::MatrixXd> factor(dim);
  Vector column(dim);
  for (Index j = 0; j < points_.rows(); ++j) {
    Eigen::Map<Eigen::MatrixXd> normal(normals_.row(j).data(), dim, dim);
    if (tallies_[j].hits == 0) continue;
    inverse = normal;
    inverse.diagonal().array() += kDamping * inverse.trace();
    factor.compute(inverse);
    for (Index k = 0; k < dim; ++k) {
      factor.solveInPlace(column = Vector::Unit(dim, k));
      normal.col(k) = column;
    }
    if (tallies_[j].hits > dim) points_.row(j) += forces_.row(j).lazyProduct(normal);
  }
}

double Tether::variance(Index i, Index j) const {
  const Index dim = points_.cols();
  double sum = 0;
  double length = 0;
  for (Index k = 0; k < dim; ++k) {
    const double along = points_(i, k) - points_(j, k);
    length += along * along;
    for (Index l = 0; l < dim; ++l) {
      sum += along * (points_(i, l) - points_(j, l)) *
             (normals_(i, k * dim + l) + normals_(j, k * dim + l));
    }
  }
  if (squared_) return 4 * sum;
  return length > 0 ? sum / length : normals_(i, 0) + normals_(j, 0);
}

}  // namespace edmfix::detail
