#include "exact/block.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/lapack.hpp"
#include "core/sample.hpp"
#include "exact/simplex.hpp"
#include "exact/unchecked.hpp"

namespace edmfix::detail {
namespace {

Simplex simplex_of(const Matrix& block, const Indices& members, Index dim, double epsilon,
                   double scale) {
  const Index rank = std::min(dim, static_cast<Index>(members.size()));
  return grow_simplex(
      block.rows(), [&](Index point) { return block.row(point).data(); }, members, dim,
      Tolerance(epsilon, scale, rank).flat());
}

// The rank of `members`, or else a subset that is no EDM in `dim` dimensions.
struct BlockTest {
  std::optional<Index> rank;
  Indices culprits;
};

BlockTest test_members(const Matrix& block, const Indices& members, Index dim, double epsilon,
                       double scale) {
  if (members.empty()) return {-1, {}};
  // Two points have no second entry to set the scale, and need none.
  if (members.size() == 2 && block(members[0], members[1]) < kInfinity) {
    scale = std::max(scale, block(members[0], members[1]));
  }
  Simplex simplex = simplex_of(block, members, dim, epsilon, scale);
  const double allowed =
      Tolerance(epsilon, scale, std::min(dim, static_cast<Index>(members.size()))).block();
  const auto fail = [&](Index i, Index j) {
    Indices culprits = std::move(simplex.vertices);
    culprits.insert(culprits.end(), {i, j});
    std::sort(culprits.begin(), culprits.end());
    culprits.erase(std::unique(culprits.begin(), culprits.end()), culprits.end());
    return BlockTest{std::nullopt, culprits};
  };
  for (const Index i : members) {
    if (!(std::abs(simplex.heights[i]) <= allowed)) return fail(i, i);
  }
  const Matrix points = simplex.axes.transpose();
  for (const Index i : members) {
    for (const Index j : members) {
      if (j == i) break;
      const double misfit = block(i, j) - (points.row(i) - points.row(j)).squaredNorm();
      if (!(std::abs(misfit) <= allowed)) return fail(i, j);
    }
  }
  return {simplex.rank(), {}};
}

Indices all_but(Index count, Index first, Index second) {
  Indices members;
  members.reserve(count);
  for (Index k = 0; k < count; ++k) {
    if (k != first && k != second) members.push_back(k);
  }
  return members;
}

// A point without which the block is an EDM, and the rank that is left.
struct Suspect {
  Index point;
  Index rank;
};

// The block without i and the block without j are glued along the rest. Each of the two points
// stands at some height above the rest's flat, and is free to turn about it.
void add_repairs(const Matrix& block, Suspect i, Suspect j, Index dim, double epsilon, double scale,
                 std::vector<Repair>& repairs) {
  const Indices rest = all_but(block.rows(), i.point, j.point);
  if (rest.empty()) {
    repairs.push_back({i.point, j.point, 0, kInfinity});
    return;
  }
  const Simplex flat = simplex_of(block, rest, std::min(i.rank, j.rank), epsilon, scale);
  const double along = (flat.axes.col(i.point) - flat.axes.col(j.point)).squaredNorm();
  const auto height = [&](Index point, Index rank_with_it) {
    return rank_with_it > flat.rank() ? std::sqrt(std::max(flat.heights[point], 0.0)) : 0;
  };
  const double height_i = height(i.point, j.rank);
  const double height_j = height(j.point, i.rank);
  const double near = along + (height_i - height_j) * (height_i - height_j);
  const double far = along + (height_i + height_j) * (height_i + height_j);
  if (near == far || dim >= flat.rank() + 2) {
    repairs.push_back({i.point, j.point, near, far});
  } else {
    repairs.push_back({i.point, j.point, near, near});
    repairs.push_back({i.point, j.point, far, far});
  }
}

// A value found over a thin flat has lost digits. The Gale space Z of the repaired block B gives
// them back: Z B Z is zero for an EDM, and is linear in the entry.
void sharpen(Matrix block, Repair& repair, Index dim, double epsilon, double scale) {
  constexpr double kLeastHold = 1e-12;
  if (repair.low != repair.high) return;
  const Index i = repair.i;
  const Index j = repair.j;
  block(i, j) = block(j, i) = repair.low;
  const Indices all = all_indices(block.rows());
  const Simplex simplex = simplex_of(block, all, dim, epsilon, scale);
  const Matrix gale =
      gale_products(simplex.axes.transpose(), all, Tolerance(epsilon, scale, dim)).products;
  const double hold = gale(i, i) * gale(j, j) + gale(i, j) * gale(i, j);
  if (hold < kLeastHold) return;
  // Z removes the simplex's own distances exactly, so they are taken off first, where it is cheap
  // in digits.
  for (Index a = 0; a < block.rows(); ++a) {
    block.row(a) -= (simplex.axes.colwise() - simplex.axes.col(a)).colwise().squaredNorm();
  }
  repair.low = repair.high = repair.low - gale.row(i).lazyProduct(block).dot(gale.row(j)) / hold;
}

// When a pair's cells differ, a cell that fits the rest is a better repair than any third value.
std::vector<Repair> prefer_cells(const Matrix& block, const std::vector<Repair>& repairs,
                                 const Dimension& dimension, double epsilon, double scale) {
  if (repairs.empty()) return repairs;
  const Index i = repairs[0].i;
  const Index j = repairs[0].j;
  const auto [low, high] = std::minmax(block(i, j), block(j, i));
  Matrix trial = block;
  std::vector<Repair> cells;
  for (const double value : {low, high}) {
    trial(i, j) = trial(j, i) = value;
    if (embedding_rank(trial, all_indices(block.rows()), dimension.most, epsilon, scale)) {
      cells.push_back({i, j, value, value});
    }
  }
  return cells.empty() ? repairs : cells;
}

}  // namespace

double block_scale(const Matrix& block) {
  std::array<double, 2> largest{0, 0};
  for (Index i = 0; i < block.rows(); ++i) {
    for (Index j = 0; j < i; ++j) {
      const double value = std::min(std::abs(block(i, j)), std::abs(block(j, i)));
      if (!(value > largest[1] && value < kInfinity)) continue;
      largest = {std::max(largest[0], value), std::min(largest[0], value)};
    }
  }
  return largest[1] > 0 ? largest[1] : largest[0];
}

std::optional<Index> embedding_rank(const Matrix& block, const Indices& members, Index dim,
                                    double epsilon, double scale) {
  return test_members(block, members, dim, epsilon, scale).rank;
}

std::optional<Matrix> embed_block(const Matrix& block, Index dim, const Tolerance& tolerance) {
  if (!block.allFinite()) return std::nullopt;
  const Index m = block.rows();
  const Vector means = block.rowwise().mean();
  const double mean = means.mean();
  Eigen::MatrixXd gram(m, m);
  for (Index j = 0; j < m; ++j) {
    for (Index i = j; i < m; ++i) gram(i, j) = 0.5 * (means[i] + means[j] - mean - block(i, j));
  }
  const Spectrum spectrum = eigendecompose(std::move(gram));
  // Misfits of block() in every entry move an eigenvalue by at most m / 2 times as much.
  const double zero = tolerance.block() * static_cast<double>(m) / 2;
  if (spectrum.values[0] < -zero) return std::nullopt;
  if (dim < m && spectrum.values[m - 1 - dim] > zero) return std::nullopt;
  // Two points a height apart give an eigenvalue of half its square, and a crowd gives more;
  // rounding errors of random sign give eigenvalues that grow like the root of m.
  const double flat = std::max(tolerance.flat() / 2, tolerance.unit() * std::sqrt(m));
  Index rank = 0;
  while (rank < std::min(dim, m - 1) && spectrum.values[m - 1 - rank] > flat) ++rank;
  Matrix points(m, rank);
  for (Index k = 0; k < rank; ++k) {
    const auto axis = spectrum.vectors.col(m - 1 - k);
    points.col(k) = (axis.array() - axis.mean()) * std::sqrt(spectrum.values[m - 1 - k]);
  }
  return points;
}

Diagnosis diagnose_block(const Matrix& block, Dimension dimension, double epsilon,
                         Control& control) {
  const Index m = block.rows();
  Diagnosis diagnosis;
  const double scale = diagnosis.scale = block_scale(block);
  diagnosis.dim = dimension.most;

  const double last_digits = Tolerance(epsilon, scale, std::min(dimension.most, m)).block();
  Indices culprits;
  for (Index i = 0; i < m; ++i) {
    for (Index j = i + 1; j < m; ++j) {
      if (std::abs(block(i, j) - block(j, i)) > last_digits)
        culprits.insert(culprits.end(), {i, j});
    }
  }
  if (culprits.size() > 2) return diagnosis;
  const bool asymmetric = !culprits.empty();
  if (!asymmetric) {
    BlockTest whole = test_members(block, all_indices(m), dimension.most, epsilon, scale);
    if (whole.rank) {
      diagnosis.clean = true;
      if (dimension.least_that_fits) diagnosis.dim = *whole.rank;
      return diagnosis;
    }
    culprits = std::move(whole.culprits);
  }

  // A single wrong entry has both its ends in every subset that is no EDM.
  std::vector<Suspect> suspects;
  std::vector<bool> cleared(m, false);
  for (const Index point : culprits) {
    if (cleared[point]) continue;
    control.poll();
    const BlockTest rest =
        test_members(block, all_but(m, point, point), dimension.most, epsilon, scale);
    if (rest.rank) {
      suspects.push_back({point, *rest.rank});
      continue;
    }
    for (const Index other : culprits) {
      if (!std::binary_search(rest.culprits.begin(), rest.culprits.end(), other)) {
        cleared[other] = true;
      }
    }
  }
  if (suspects.size() < 2) return diagnosis;
  if (dimension.least_that_fits) {
    Indices ranks;
    for (const Suspect& suspect : suspects) ranks.push_back(suspect.rank);
    std::sort(ranks.begin(), ranks.end());
    dimension.most = diagnosis.dim = std::max<Index>(ranks[1], 1);
  }
  for (auto i = suspects.begin(); i != suspects.end(); ++i) {
    for (auto j = i + 1; j != suspects.end(); ++j) {
      control.poll();
      if (std::max(i->rank, j->rank) > dimension.most) continue;
      const std::size_t known = diagnosis.repairs.size();
      add_repairs(block, *i, *j, dimension.most, epsilon, scale, diagnosis.repairs);
      if (diagnosis.repairs.size() == known + 1) {
        sharpen(block, diagnosis.repairs.back(), std::max(i->rank, j->rank), epsilon, scale);
      }
    }
  }
  if (asymmetric) {
    diagnosis.repairs = prefer_cells(block, diagnosis.repairs, dimension, epsilon, scale);
  }
  return diagnosis;
}

}  // namespace edmfix::detail
