#include "exact/simplex.hpp"

#include <algorithm>

#include "core/dense.hpp"
#include "core/memory.hpp"
#include "core/sample.hpp"

namespace edmfix::detail {

Simplex grow_simplex(Index n, const RowOf& row_of, const Indices& eligible, Index most_rank,
                     double flat) {
  using Row = Eigen::Map<const Eigen::RowVectorXd>;
  most_rank = std::min(most_rank, static_cast<Index>(eligible.size()) - 1);
  Simplex simplex;
  Matrix& axes = simplex.axes;
  // most_rank may be far above the rank, and then the room is doubled as needed.
  constexpr Index kFirstAxes = 8;
  axes = large_matrix(std::min(most_rank, kFirstAxes), n);
  simplex.vertices.reserve(axes.rows() + 1);
  simplex.vertices.push_back(eligible[0]);
  const Eigen::RowVectorXd from_origin = Row(row_of(eligible[0]), n);
  simplex.heights = from_origin.transpose();

  Index rank = 0;
  for (; rank < most_rank; ++rank) {
    Index vertex = -1;
    Index early = -1;
    double highest = flat;
    for (const Index point : eligible) {
      if (simplex.heights[point] > highest && simplex.heights[point] < kInfinity) {
        highest = simplex.heights[point];
        vertex = point;
        if (point < early_points(n)) early = point;
      }
    }
    if (vertex < 0) break;
    if (early >= 0 && simplex.heights[early] >= kEarlyShare * highest) vertex = early;
    highest = simplex.heights[vertex];
    if (rank == axes.rows()) {
      Matrix more = large_matrix(std::min(most_rank, 2 * rank), n);
      more.topRows(rank) = axes;
      axes.swap(more);
    }
    auto axis = axes.row(rank);
    axis = 0.5 * ((from_origin - Row(row_of(vertex), n)).array() + from_origin[vertex]);
    subtract_products_unfused(n, 1, rank, axes.data(), n, axes.data() + vertex, n, axis.data(), n);
    axis *= 1 / std::sqrt(highest);
    simplex.heights -= axis.cwiseAbs2().transpose();
    simplex.heights[vertex] = 0;
    simplex.vertices.push_back(vertex);
  }
  axes.conservativeResize(rank, n);
  return simplex;
}

Indices spanning_layers(const Matrix& points, const Indices& excluded, double flat) {
  constexpr int kLayers = 3;
  const Index n = points.rows();
  Vector row(n);
  const RowOf row_of = [&](Index point) {
    row = (points.rowwise() - points.row(point)).rowwise().squaredNorm();
    return row.data();
  };
  Indices left = all_indices(n);
  const auto remove = [&](const Indices& taken) {
    const auto is_taken = [&](Index point) {
      return std::find(taken.begin(), taken.end(), point) != taken.end();
    };
    left.erase(std::remove_if(left.begin(), left.end(), is_taken), left.end());
  };
  remove(excluded);
  Indices layers;
  for (int layer = 0; layer < kLayers && !left.empty(); ++layer) {
    const Indices vertices = grow_simplex(n, row_of, left, points.cols(), flat).vertices;
    layers.insert(layers.end(), vertices.begin(), vertices.end());
    remove(vertices);
  }
  return layers;
}

}  // namespace edmfix::detail
