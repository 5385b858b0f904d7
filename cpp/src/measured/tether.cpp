#include "measured/tether.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace edmfix::detail {
namespace {

constexpr Index kStretches = 1024;
constexpr Index kTetheredAtOnce = 128;
// Keeps a point still along a direction that no reading holds.
constexpr double kDamping = 1e-9;

// Gauss-Jordan in place, for a definite matrix so small that a factorisation's set-up would
// dominate.
void invert(Eigen::MatrixXd& matrix) {
  const Index size = matrix.rows();
  for (Index pivot = 0; pivot < size; ++pivot) {
    const double scale = 1 / std::exchange(matrix(pivot, pivot), 1.0);
    for (Index k = 0; k < size; ++k) matrix(pivot, k) *= scale;
    for (Index row = 0; row < size; ++row) {
      if (row == pivot) continue;
      const double factor = std::exchange(matrix(row, pivot), 0.0);
      for (Index k = 0; k < size; ++k) matrix(row, k) -= factor * matrix(pivot, k);
    }
  }
}

}  // namespace

Tether::Tether(Matrix& points, const Noise& noise, double gate, Control& control)
    : points_(points),
      squared_(noise.squared()),
      gate_(gate),
      control_(control),
      precisions_(kStretches),
      stretch_(noise.entry(std::pow(4 * noise.length(noise.typical()), 2)) / kStretches),
      tallies_(Matrix::Zero(kSquares + 1, points.rows())),
      forces_(Matrix::Zero(points.cols(), points.rows())),
      normals_(Matrix::Zero(points.cols() * points.cols(), points.rows())) {
  double lower = noise.sigma(0);
  for (Index k = 0; k < kStretches; ++k) {
    const double upper = noise.sigma(static_cast<double>(k + 1) * stretch_);
    precisions_[k] = 1 / std::max(std::exchange(lower, upper), upper);
  }
}

// Each statement runs over a stretch of points, so that it vectorises in any dimension.
void Tether::add_range(const Indices& anchors, const Matrix& rows, Index first, Index last) {
  const Index dim = points_.cols();
  const Index count = last - first;
  const double per_stretch = 1 / stretch_;
  Matrix own = points_.middleRows(first, count).transpose();
  const Eigen::RowVectorXd placed = (!own.row(0).array().isNaN()).cast<double>();
  own = own.array().isNaN().select(0.0, own);
  Matrix edges(dim, count);
  Eigen::RowVectorXd values(count);
  Eigen::RowVectorXd scores(count);
  Eigen::RowVectorXd factors(count);
  const auto of = [&](Matrix& sums, Index row) { return sums.row(row).segment(first, count); };
  for (Index a = 0; a < rows.rows(); ++a) {
    if (std::isnan(points_(anchors[a], 0))) continue;
    values.setZero();
    for (Index k = 0; k < dim; ++k) {
      edges.row(k) = own.row(k).array() - points_(anchors[a], k);
      values += edges.row(k).cwiseAbs2();
    }
    if (!squared_) values = values.cwiseSqrt();
    for (Index j = 0; j < count; ++j) {
      factors[j] =
          precisions_[static_cast<int>(std::min(values[j] * per_stretch, kStretches - 1.0))];
    }
    scores = (rows.row(a).segment(first, count) - values).cwiseProduct(factors);
    for (Index j = 0; j < count; ++j) {
      if (std::abs(scores[j]) < gate_ && values[j] > 0) continue;
      if (std::abs(scores[j]) >= gate_) ++tallies_(kMisses, first + j);
      --tallies_(kHits, first + j);
      scores[j] = factors[j] = 0;
      values[j] = 1;
    }
    of(tallies_, kHits).array() += 1;
    of(tallies_, kSquares) += scores.cwiseAbs2();
    if (squared_) {
      factors *= 2;
    } else {
      factors.array() /= values.array();
    }
    for (Index k = 0; k < dim; ++k) {
      edges.row(k).array() *= factors.array();
      of(forces_, k) += scores.cwiseProduct(edges.row(k));
      for (Index l = 0; l <= k; ++l) {
        of(normals_, l * dim + k) += edges.row(k).cwiseProduct(edges.row(l));
      }
    }
  }
  of(tallies_, kHits).array() *= placed.array();
}

void Tether::add(const Indices& anchors, const Matrix& rows) {
  const Index n = points_.rows();
  control_.parallel_for((n + kTetheredAtOnce - 1) / kTetheredAtOnce, [&](Index task, int) {
    add_range(anchors, rows, task * kTetheredAtOnce, std::min(n, (task + 1) * kTetheredAtOnce));
  });
}

double Tether::misfit(Index point) const {
  return tallies_(kSquares, point) / tallies_(kHits, point);
}

void Tether::step() {
  const Index dim = points_.cols();
  Eigen::MatrixXd normal(dim, dim);
  for (Index j = 0; j < points_.rows(); ++j) {
    if (tallies_(kHits, j) == 0) continue;
    for (Index l = 0; l < dim; ++l) {
      for (Index k = l; k < dim; ++k) normal(k, l) = normal(l, k) = normals_(l * dim + k, j);
    }
    normal.diagonal().array() += kDamping * normal.trace();
    invert(normal);
    for (Index k = 0; k < dim * dim; ++k) normals_(k, j) = normal.data()[k];
    if (tallies_(kHits, j) <= static_cast<double>(dim)) continue;
    points_.row(j) += forces_.col(j).transpose().lazyProduct(normal);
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
             (normals_(k * dim + l, i) + normals_(k * dim + l, j));
    }
  }
  if (squared_) return 4 * sum;
  return length > 0 ? sum / length : normals_(0, i) + normals_(0, j);
}

}  // namespace edmfix::detail
