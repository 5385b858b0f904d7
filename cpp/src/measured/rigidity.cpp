#include "measured/rigidity.hpp"

#include <algorithm>
#include <utility>

#include "core/lapack.hpp"
#include "core/sample.hpp"
#include "measured/least_squares.hpp"

namespace edmfix::detail {
namespace {

// Calls `visit` once for each different neighbour.
template <class Visit>
void for_neighbours(const Network& network, Index point, const Visit& visit) {
  Index previous = -1;
  for (const Link& link : network.links(point)) {
    if (std::exchange(previous, link.point) != link.point) visit(link.point);
  }
}

}  // namespace

Indices redundant_core(const Network& network, Index dim) {
  const Index n = network.size();
  Indices degrees(n);
  Indices peeled;
  for (Index point = 0; point < n; ++point) {
    degrees[point] = network.degree(point);
    if (degrees[point] <= dim) peeled.push_back(point);
  }
  // NOLINTNEXTLINE(modernize-loop-convert): the list grows inside the loop.
  for (std::size_t k = 0; k < peeled.size(); ++k) {
    for_neighbours(network, peeled[k], [&](Index other) {
      if (--degrees[other] == dim) peeled.push_back(other);
    });
  }
  Flags seen(n, 0);
  for (const Index point : peeled) seen[point] = 1;
  Indices largest;
  for (Index start = 0; start < n; ++start) {
    if (std::exchange(seen[start], 1) != 0) continue;
    Indices reached{start};
    // NOLINTNEXTLINE(modernize-loop-convert): the list grows inside the loop.
    for (std::size_t k = 0; k < reached.size(); ++k) {
      for_neighbours(network, reached[k], [&](Index other) {
        if (std::exchange(seen[other], 1) == 0) reached.push_back(other);
      });
    }
    if (reached.size() > largest.size()) largest = std::move(reached);
  }
  std::sort(largest.begin(), largest.end());
  return largest;
}

bool globally_rigid(const Network& network, Matrix points, const Flags* out, Control& control) {
  // The stress is drawn with entries of order 1, and is balanced to far better than this.
  constexpr double kZeroEigenvalue = 1e-6;
  const Index n = network.size();
  const Index dim = points.cols();
  if (n < dim + 2) return false;
  Random random;
  Vector weights(network.count());
  Vector load(network.count());
  for (Index r = 0; r < network.count(); ++r) {
    weights[r] = out != nullptr && (*out)[r] ? 0 : 1;
    load[r] = random.uniform() - 0.5;
  }
  const Vector stress = LeastSquares(network, true, points, weights, control).unexplained(load);
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(n, n);
  for (Index r = 0; r < network.count(); ++r) {
    const auto [i, j, value] = network[r];
    matrix(i, i) += stress[r];
    matrix(j, j) += stress[r];
    matrix(j, i) -= stress[r];
  }
  if (!matrix.allFinite()) return false;
  const Vector values = eigendecompose(std::move(matrix)).values;
  return (values.array().abs() <= kZeroEigenvalue).count() == dim + 1;
}

bool globally_rigid(const Network& network, Index dim, Control& control) {
  Random random(1);
  Matrix points(network.size(), dim);
  for (Index k = 0; k < points.size(); ++k) points.data()[k] = random.uniform();
  return globally_rigid(network, std::move(points), nullptr, control);
}

}  // namespace edmfix::detail
