#include "geometry/gram.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>
#include <string>
#include <utility>

namespace edmfix::detail {
namespace {

// An entry is taken to be off by a few roundings in its own type (two, when it was squared from a
// plain distance), and by some dozens in double precision, for its making and the eigensolver.
// By Weyl's inequality an eigenvalue of the Gram matrix then moves by under this share of ||D||_F.
double gram_rounding_share(double epsilon) { return 2 * epsilon + 64 * geometry::kDoubleEpsilon; }

std::string entry_text(const char* name, const MatrixView& matrix, Index i, Index j) {
  std::ostringstream text;
  text.precision(std::numeric_limits<double>::digits10);
  text << name << "[" << i << ", " << j << "] is " << matrix(i, j);
  return text.str();
}

void require_hollow_symmetric(const MatrixView& D, double tolerance) {
  for (Index i = 0; i < D.rows(); ++i) {
    if (std::abs(D(i, i)) > tolerance) {
      throw InputError("D must have a zero diagonal, but " + entry_text("D", D, i, i));
    }
    for (Index j = 0; j < i; ++j) {
      if (std::abs(D(i, j) - D(j, i)) > tolerance) {
        throw InputError("D must be symmetric, but " + entry_text("D", D, j, i) + " and " +
                         entry_text("D", D, i, j));
      }
    }
  }
}

}  // namespace

MatrixView view_of(const MatrixCopy& matrix) {
  if (std::min(matrix.rows, matrix.columns) < 0 ||
      static_cast<double>(matrix.rows) * static_cast<double>(matrix.columns) !=
          static_cast<double>(matrix.row_by_row.size())) {
    throw InputError("a matrix's sizes do not match its number of entries");
  }
  return {matrix.row_by_row.data(), matrix.rows, matrix.columns};
}

MatrixView checked_square(const MatrixCopy& copy, const char* name) {
  MatrixView matrix = view_of(copy);
  if (matrix.rows() != matrix.cols() || matrix.size() == 0) {
    throw InputError(std::string(name) + " must be square and not empty, but it is " +
                     std::to_string(matrix.rows()) + " x " + std::to_string(matrix.cols()));
  }
  for (Index i = 0; i < matrix.rows(); ++i) {
    for (Index j = 0; j < matrix.cols(); ++j) {
      if (!std::isfinite(matrix(i, j))) {
        throw InputError(std::string(name) + " must be finite, but " +
                         entry_text(name, matrix, i, j));
      }
    }
  }
  return matrix;
}

void require_dense_order(Index n) {
  if (n > geometry::kMaxDenseOrder) {
    throw InputError("this takes O(n^3) time and is limited to " +
                     std::to_string(geometry::kMaxDenseOrder) + " points, but D has " +
                     std::to_string(n));
  }
}

double unit_of(const Eigen::Ref<const Matrix>& matrix) {
  const double largest = matrix.cwiseAbs().maxCoeff();
  return largest > 0 ? std::ldexp(1.0, std::ilogb(largest)) : 1.0;
}

Spectrum centred_spectrum(Eigen::MatrixXd symmetric) {
  // The reflection H = I - ww' maps e to the last axis; its other columns span what is left.
  const Index n = symmetric.rows();
  Vector w = Vector::Ones(n);
  w(n - 1) += std::sqrt(static_cast<double>(n));
  w *= std::sqrt(2 / w.squaredNorm());
  Vector image = symmetric * w;
  image -= 0.5 * w.dot(image) * w;
  for (Index c = 0; c < n; ++c) symmetric.col(c) -= image(c) * w + w(c) * image;

  Spectrum reduced = eigendecompose(symmetric.topLeftCorner(n - 1, n - 1));
  Eigen::MatrixXd vectors = Eigen::MatrixXd::Zero(n, n - 1);
  vectors.topRows(n - 1) = reduced.vectors;
  for (Index c = 0; c < n - 1; ++c) vectors.col(c) -= w.dot(vectors.col(c)) * w;
  return {std::move(reduced.values), std::move(vectors)};
}

GramSplit split_gram(const MatrixCopy& table, std::optional<Index> dim, double epsilon) {
  require_dense_order(table.rows);
  const MatrixView D = checked_square(table, "D");
  if (dim && *dim < 0) throw InputError("dim must be at least 0, not " + std::to_string(*dim));
  if (!(epsilon >= 0 && epsilon < 1)) throw InputError("epsilon must be from 0 to below 1");
  GramSplit split;
  split.unit = unit_of(D);
  Eigen::MatrixXd scaled = D / split.unit;
  split.tolerance = gram_rounding_share(epsilon) * scaled.norm();
  require_hollow_symmetric(D, split.tolerance * split.unit);
  scaled.diagonal().setZero();
  split.spectrum = centred_spectrum(-0.25 * (scaled + scaled.transpose()));

  const Vector& values = split.spectrum.values;
  if (!dim && values.size() > 0 && values(0) < -split.tolerance) {
    std::ostringstream text;
    text << "D is no Euclidean distance matrix of squared distances: its Gram matrix has the "
         << "eigenvalue " << values(0) * split.unit;
    throw InputError(text.str());
  }
  split.rank = std::min((values.array() > split.tolerance).count(), dim.value_or(D.rows()));
  return split;
}

}  // namespace edmfix::detail
