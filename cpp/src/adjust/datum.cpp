#include "adjust/datum.hpp"

#include <numeric>

#include <Eigen/SVD>
#include <utility>

#include "adjust/motions.hpp"

namespace edmfix::detail {

namespace {

bool is_well_tied(const Network& network, Index point) {
  return network.links(point).size() * network.size() >= network.count();
}

// Each motion that the held coordinates allow is stopped where it goes farthest.
Values pin_drifts(const Network& network, const Matrix& points, Index dim, Values& moving) {
  const auto flag = [&](Index c) -> double& { return moving[c / dim * points.cols() + c % dim]; };
  Flags held(network.size() * dim);
  for (Index c = 0; c < count_of(held); ++c)
    held[c] = static_cast<char>(flag(c) == 0 && network.links(c / dim).size() > 0);
  std::vector<Drift> drifts = free_drifts(points.leftCols(dim), held, true);
  Values levers;
  while (!drifts.empty()) {
    Index best = -1;
    double farthest = 1e-9;
    for (Index c = 0; c < count_of(held); ++c) {
      const double step = std::abs(drifts[0].steps[c]);
      if (step > farthest && flag(c) != 0 && is_well_tied(network, c / dim))
        std::tie(farthest, best) = std::pair(step, c);
    }
    if (best < 0) {
      drifts.erase(drifts.begin());
      continue;
    }
    flag(best) = 0;
    if (drifts[0].lever > 0) levers.push_back(farthest * drifts[0].lever);
    stop_drift(drifts, 0, best);
  }
  return levers;
}

}  // namespace

// Gaussian elimination on the edges from a first point, held points first. A vertex may move along
// the pivot axes so far, which keeps the simplex's shape free, and is pinned along the others.
Values pin_datum(const Network& network, const Matrix& points, Index dim, Values& moving) {
  const Index n = network.size();
  const Index width = points.cols();
  const auto held = [&](Index point) { return moving[point * width] == 0; };
  for (Index point = 0; point < n; ++point) {
    const double* own = &moving[point * width];
    if (std::count(own, own + dim, *own) < dim) return pin_drifts(network, points, dim, moving);
  }
  Indices candidates;
  for (const bool wanted : {true, false}) {
    for (Index point = 0; point < n; ++point) {
      if (held(point) == wanted && (wanted || is_well_tied(network, point)))
        candidates.push_back(point);
    }
  }
  Values levers;
  if (candidates.empty()) return levers;
  const Index held_count = std::count_if(candidates.begin(), candidates.end(), held);
  Matrix edges = picked(points, candidates);
  for (Index c = edges.rows() - 1; c >= 0; --c) {
    add_scaled(row_of(edges, c), -1, row_of(points, candidates[0]), dim);
  }
  std::fill_n(&moving[candidates[0] * width], dim, 0);
  Flags pivoted(dim, 0);
  double extent = 0;
  for (Index vertex = 1; vertex < dim; ++vertex) {
    Index best = -1;
    Index axis = 0;
    double largest = 0;
    for (Index c = 1; c < edges.rows(); ++c) {
      if (c == held_count && best >= 0) break;
      for (Index k = 0; k < dim; ++k) {
        if (!(std::abs(edges(c, k)) > std::max(largest, 1e-9 * extent))) continue;
        largest = std::abs(edges(c, k));
        best = c;
        axis = k;
      }
    }
    if (best < 0) break;
    extent = std::max(extent, largest);
    pivoted[axis] = 1;
    for (Index k = 0; k < dim; ++k) {
      if (!pivoted[k] && std::exchange(moving[candidates[best] * width + k], 0) != 0)
        levers.push_back(largest);
    }
    const Values pivot(row_of(edges, best), row_of(edges, best) + dim);
    for (Index c = 1; c < edges.rows(); ++c) {
      add_scaled(row_of(edges, c), -edges(c, axis) / pivot[axis], pivot.data(), dim);
    }
  }
  return levers;
}

Values nearest_orthogonal(const Values& products, Index dim) {
  const Eigen::JacobiSVD<Eigen::MatrixXd, Eigen::NoQRPreconditioner> svd(
      Eigen::Map<const Eigen::MatrixXd>(products.data(), dim, dim),
      Eigen::ComputeFullU | Eigen::ComputeFullV);
  // Both the input and the output are read transposed.
  Values turn(dim * dim);
  Eigen::Map<Eigen::MatrixXd>(turn.data(), dim, dim) =
      svd.matrixU().lazyProduct(svd.matrixV().transpose());
  return turn;
}

void align(Matrix& points, const Matrix& targets, const Values& weights, bool slides) {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  if (!(total > 0)) return;
  with_size(targets.cols(), [&](auto dim) {
    auto from = zeros(dim), to = zeros(dim), x = zeros(dim);
    for (Index i = 0; slides && i < points.rows(); ++i) {
      if (weights[i] == 0) continue;
      add_scaled(from.data(), weights[i] / total, row_of(points, i), dim);
      add_scaled(to.data(), weights[i] / total, row_of(targets, i), dim);
    }
    Values products(dim * dim, 0);
    for (Index i = 0; i < points.rows(); ++i) {
      for (Index k = 0; k < dim; ++k) x[k] = points(i, k) - from[k];
      for (Index k = 0; weights[i] > 0 && k < dim; ++k)
        add_scaled(&products[k * dim], weights[i] * (targets(i, k) - to[k]), x.data(), dim);
    }
    const Values turn = nearest_orthogonal(products, dim);
    for (Index i = 0; i < points.rows(); ++i) {
      for (Index k = 0; k < dim; ++k) x[k] = points(i, k) - from[k];
      for (Index k = 0; k < dim; ++k) points(i, k) = to[k] + dot(&turn[k * dim], x.data(), dim);
    }
  });
}

Index spanned_axes(const Matrix& points, const Indices& members, bool slides, Values& axes) {
  const Index dim = points.cols();
  Values scatter(dim * dim, 0), x(dim), spreads;
  for (const Index point : members) {
    std::copy_n(row_of(points, point), dim, x.begin());
    if (slides) add_scaled(x.data(), -1, row_of(points, members[0]), dim);
    for (Index k = 0; k < dim; ++k) add_scaled(&scatter[k * dim], x[k], x.data(), dim);
  }
  principal_axes(scatter, dim, spreads, axes);
  return std::count_if(spreads.begin(), spreads.end(),
                       [&](double spread) { return spread > 1e-14 * spreads[0]; });
}

}  // namespace edmfix::detail
