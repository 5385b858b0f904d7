#include "paper/windows.hpp"

#include <algorithm>
#include <cmath>

#include "core/sample.hpp"

namespace edmfix::detail {
namespace {

// Whether some block of dim + 2 points with i and j among them is an EDM in `dim` dimensions.
//
// If none is, a rival repair that keeps entry (i, j) must change another entry in each such block,
// which takes n - dim - 1 changes at least (Turan's theorem).
bool fits_some_block(const Matrix& D, Index i, Index j, Index dim, double epsilon, double scale) {
  Indices others = all_indices(D.rows());
  others.erase(others.begin() + j);
  others.erase(others.begin() + i);
  std::vector<char> taken(others.size(), 0);
  std::fill_n(taken.begin(), dim, 1);
  do {
    Indices members{i, j};
    for (std::size_t k = 0; k < others.size(); ++k) {
      if (taken[k] != 0) members.push_back(others[k]);
    }
    if (embedding_rank(D, members, dim, epsilon, scale)) return true;
  } while (std::prev_permutation(taken.begin(), taken.end()));
  return false;
}

}  // namespace

std::optional<Chain> chain_windows(const Table& table, Index dim, const Reduction& reduction,
                                   Trace& trace) {
  const Index n = table.size();
  const Index shared = dim + 1;
  if (n <= shared + 1 || n > kMostChainedPoints) return std::nullopt;
  const Matrix cells = table.block(all_indices(n));
  if (cells.hasNaN()) return std::nullopt;
  const Matrix D = cells.selfadjointView<Eigen::Upper>();

  // The windows are trusted and the rest is not, so the band gives the first scale.
  double scale = 0;
  for (Index k = 0; k + shared < n; ++k) {
    scale = std::max(scale, D.block(k, k, shared + 1, shared + 1).maxCoeff());
  }
  const double in_band = Tolerance(table.epsilon(), scale, dim).block();
  const std::optional<Face> first = face_of_block(D.topLeftCorner(shared, shared), dim, in_band);
  if (!first) return std::nullopt;
  Matrix weights = Matrix::Identity(n, shared);
  for (Index k = 0; k + shared < n; ++k) {
    ++trace.blocks;
    const auto window = face_of_block(D.block(k, k, shared + 1, shared + 1), dim, in_band);
    if (!window) return std::nullopt;
    weights.row(k + shared) =
        reduction.link(*window, shared).weights * weights.middleRows(k, shared);
  }

  Chain chain;
  Matrix& points = chain.frame.points = recover_points(reduction, *first, weights, {});
  points.rowwise() -= Eigen::RowVectorXd(points.colwise().mean());
  const auto distance = [&](Index i, Index j) {
    return (points.row(i) - points.row(j)).squaredNorm();
  };
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < i; ++j) scale = std::max(scale, distance(i, j));
  }
  chain.frame.core = all_indices(n);
  chain.frame.diagnosis.dim = dim;
  chain.frame.diagnosis.scale = scale;
  chain.frame.tolerance = Tolerance(table.epsilon(), scale, dim);
  const double allowed = chain.frame.tolerance.scan();
  for (Index i = 0; i < n; ++i) {
    for (Index j = i + 1; j < n; ++j) {
      const double value = distance(i, j);
      const bool upper_fits = std::abs(cells(i, j) - value) <= allowed;
      const bool lower_fits = std::abs(cells(j, i) - value) <= allowed;
      if (upper_fits && lower_fits) continue;
      // A band entry that does not fit means that an overlap was flat, and the chain broke there.
      if (!upper_fits && j - i <= shared) return std::nullopt;
      chain.repairs.push_back({i, j, value, value});
      if (static_cast<Index>(chain.repairs.size()) > n - shared) return std::nullopt;
      if (!upper_fits && fits_some_block(D, i, j, dim, table.epsilon(), scale)) return std::nullopt;
    }
  }
  return chain;
}

}  // namespace edmfix::detail
