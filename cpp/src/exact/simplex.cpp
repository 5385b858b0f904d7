#include "exact/simplex.hpp"

#include <algorithm>

#include "core/dense.hpp"
#include "core/memory.hpp"
#include "core/sample.hpp"
#include "core/values.hpp"

namespace edmfix::detail {

namespace {

// Finishes the axes from `first` up to `last` for `count` points from `begin` on, as one product
// with the earlier axes. Each holds the points' inner products with its vertex until then.
void finish_axes(Simplex& simplex, const Values& scales, Index first, Index last, Index begin,
                 Index count, Control* control) {
  constexpr Index kAtOnce = 1536;
  // Fewer multiply-adds do not pay for starting a thread.
  constexpr Index kLeastShared = 2'000'000;
  Matrix& axes = simplex.axes;
  const Index n = axes.cols();
  const Index width = last - first;
  if (width == 0 || count == 0) return;
  Matrix vertices(last, width);
  for (Index a = 0; a < width; ++a)
    vertices.col(a).head(first + a) = axes.col(simplex.vertices[first + a + 1]).head(first + a);
  const auto finish = [&](Index task, int) {
    const Index j = begin + task * kAtOnce;
    const Index size = std::min(kAtOnce, begin + count - j);
    subtract_products_unfused(size, width, first, &axes(0, j), n, vertices.data(), width,
                              &axes(first, j), n);
    for (Index a = 0; a < width; ++a) {
      subtract_products_unfused(size, 1, a, &axes(first, j), n, &vertices(first, a), width,
                                &axes(first + a, j), n);
      auto axis = axes.row(first + a).segment(j, size);
      axis *= scales[first + a];
      simplex.heights.segment(j, size) -= axis.cwiseAbs2().transpose();
    }
  };
  const Index tasks = (count + kAtOnce - 1) / kAtOnce;
  if (control != nullptr && count * width * last > kLeastShared)
    return control->parallel_for(tasks, finish);
  for (Index task = 0; task < tasks; ++task) finish(task, 0);
}

// The first of the highest points, or -1 if none is above `flat`.
Index highest_of(const Vector& heights, const Index* begin, const Index* end, double flat) {
  Index highest = -1;
  for (const Index* point = begin; point < end; ++point) {
    if (!(heights[*point] > flat && heights[*point] < kInfinity)) continue;
    flat = heights[*point];
    highest = *point;
  }
  return highest;
}

}  // namespace

// Heights only fall. So while an early point is high enough beside the late points' last heights,
// their axes can wait, and are then worked out several at a time.
Simplex grow_simplex(Index n, Index early, const RowOf& row_of, const Indices& eligible,
                     Index most_rank, double flat, Control* control) {
  using Row = Eigen::Map<const Eigen::RowVectorXd>;
  constexpr Index kMostWaiting = 16;
  most_rank = std::min(most_rank, static_cast<Index>(eligible.size()) - 1);
  Simplex simplex;
  Matrix& axes = simplex.axes;
  const Vector& heights = simplex.heights;
  // most_rank may be far above the rank. The room then grows as needed.
  constexpr Index kFirstAxes = 8;
  axes = large_matrix(std::min(most_rank, kFirstAxes), n);
  simplex.vertices.reserve(axes.rows() + 1);
  simplex.vertices.push_back(eligible[0]);
  const Eigen::RowVectorXd from_origin = Row(row_of(eligible[0]), n);
  simplex.heights = from_origin.transpose();

  const Index* begin = eligible.data();
  const Index* end = begin + eligible.size();
  const Index* middle = std::partition_point(begin, end, [&](Index k) { return k < early; });
  Values scales;
  Index rank = 0;
  Index finished = 0;
  const auto catch_up = [&] {
    finish_axes(simplex, scales, finished, rank, early, n - early, control);
    for (; finished < rank; ++finished) simplex.heights[simplex.vertices[finished + 1]] = 0;
  };
  for (Index late = highest_of(heights, middle, end, flat); rank < most_rank; ++rank) {
    Index vertex = highest_of(heights, begin, middle, flat);
    const auto will_do = [&] {
      return vertex >= 0 && (late < 0 || heights[vertex] >= kEarlyShare * heights[late]);
    };
    if (rank > finished && (!will_do() || rank - finished == kMostWaiting)) {
      catch_up();
      late = highest_of(heights, middle, end, flat);
    }
    if (!will_do()) vertex = late;
    if (vertex < 0) break;
    if (rank == axes.rows()) {
      Matrix more = large_matrix(std::min(most_rank, 4 * rank), n);
      more.topRows(rank) = axes;
      axes.swap(more);
    }
    scales.push_back(1 / std::sqrt(heights[vertex]));
    simplex.vertices.push_back(vertex);
    axes.row(rank) = 0.5 * ((from_origin - Row(row_of(vertex), n)).array() + from_origin[vertex]);
    finish_axes(simplex, scales, rank, rank + 1, 0, early, control);
    if (vertex < early) simplex.heights[vertex] = 0;
  }
  catch_up();
  axes.conservativeResize(rank, n);
  return simplex;
}

Indices spanning_layers(const Matrix& points, const Indices& excluded, double flat, Index count) {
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
  for (Index layer = 0; layer < count && !left.empty(); ++layer) {
    const Indices vertices = grow_simplex(n, row_of, left, points.cols(), flat).vertices;
    layers.insert(layers.end(), vertices.begin(), vertices.end());
    remove(vertices);
  }
  return layers;
}

}  // namespace edmfix::detail
