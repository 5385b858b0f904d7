#include "propose/unfolding.hpp"

#include <deque>
#include <functional>
#include <queue>

#include "adjust/datum.hpp"
#include "core/lapack.hpp"

namespace edmfix::detail {
namespace {

Values shortest_paths(const Lengths& lengths, Index source) {
  Values paths(lengths.network.size(), kInfinity);
  using Entry = std::pair<double, Index>;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> frontier;
  frontier.emplace(paths[source] = 0, source);
  while (!frontier.empty()) {
    const auto [path, point] = frontier.top();
    frontier.pop();
    if (path > paths[point]) continue;
    for (const Link& link : lengths.network.links(point)) {
      // A gross error must not set the scale of the whole layout.
      const double next = path + std::min(lengths.values[link.reading], 1e3 * lengths.typical);
      if (next < paths[link.point]) frontier.emplace(paths[link.point] = next, link.point);
    }
  }
  return paths;
}

// Turns the points to their principal axes, so that the least of them is pressed out.
void turn_to_principal_axes(Matrix& points) {
  const Index dim = points.cols();
  Values mean(dim, 0), scatter(dim * dim, 0), spreads, axes, x(dim);
  for (Index i = 0; i < points.rows(); ++i) {
    add_scaled(mean.data(), 1 / static_cast<double>(points.rows()), row_of(points, i), dim);
  }
  for (Index i = 0; i < points.rows(); ++i) {
    double* point = row_of(points, i);
    add_scaled(point, -1, mean.data(), dim);
    for (Index k = 0; k < dim; ++k) add_scaled(&scatter[k * dim], point[k], point, dim);
  }
  principal_axes(scatter, dim, spreads, axes);
  for (Index i = 0; i < points.rows(); ++i) {
    std::copy_n(row_of(points, i), dim, x.begin());
    for (Index k = 0; k < dim; ++k) points(i, k) = dot(&axes[k * dim], x.data(), dim);
  }
}

// The stress of a layout under a loss that grows only linearly far out, plus `pressure` times the
// readings' squared extents in the surplus columns. Minimised by L-BFGS.
class Relaxation {
 public:
  Relaxation(const Lengths& lengths, Index dim, const Flags& held, Budget& budget)
      : lengths_(lengths), dim_(dim), budget_(budget), mobility_(held.size()) {
    for (Index i = 0; i < count_of(held); ++i) {
      mobility_[i] = held[i] ? 0 : 1 / static_cast<double>(lengths.network.links(i).size() + 1);
    }
  }

  void minimise(Matrix& points, double pressure, int steps) {
    constexpr std::size_t kMemory = 5;
    pressure_ = pressure;
    const Index size = points.size();
    const auto inner = [&](const Vector& a, const Vector& b) { return a.dot(b); };
    Vector mobility(size), gradient(size), next(size), direction;
    for (Index k = 0; k < size; ++k) mobility[k] = mobility_[k / points.cols()];
    struct Pair {
      Vector step, change;
      double curvature, share;
    };
    std::deque<Pair> memory;
    double stress = evaluate(points, gradient);
    double scale = 1;
    Matrix trial;
    for (int count = 0, idle = 0; count < steps && idle < 3; ++count) {
      direction = -gradient;
      for (auto pair = memory.rbegin(); pair != memory.rend(); ++pair) {
        pair->share = inner(pair->step, direction) / pair->curvature;
        direction -= pair->share * pair->change;
      }
      direction = scale * direction.cwiseProduct(mobility);
      for (const Pair& pair : memory) {
        direction += (pair.share - inner(pair.change, direction) / pair.curvature) * pair.step;
      }
      double reached = kInfinity;
      for (int tries = 0; tries < 8; ++tries, direction *= 0.3) {
        trial = points;
        add_scaled(trial.data(), 1, direction.data(), size);
        reached = evaluate(trial, next);
        if (reached < stress) break;
      }
      if (!(reached < stress)) return;
      idle = stress - reached < 3e-4 * stress ? idle + 1 : 0;
      stress = reached;
      points.swap(trial);
      gradient.swap(next);
      next = gradient - next;
      const double curvature = inner(direction, next);
      if (!(curvature > 0)) continue;
      scale = curvature / inner(next, next.cwiseProduct(mobility));
      memory.push_back({direction, next, curvature, 0});
      if (memory.size() > kMemory) memory.pop_front();
    }
  }

 private:
  double evaluate(const Matrix& points, Vector& gradient) const {
    gradient.setZero();
    budget_.spend(static_cast<double>(12 * lengths_.network.count() + 15 * points.size()));
    if (points.cols() == 3) return evaluate_with<3>(points, gradient.data());
    if (points.cols() == 4) return evaluate_with<4>(points, gradient.data());
    return evaluate_with<0>(points, gradient.data());
  }

  template <int Width>
  double evaluate_with(const Matrix& points, double* gradient) const {
    const Index p = Width > 0 ? Width : points.cols();
    const double knee = lengths_.typical / 20;
    const double farthest = 2 * lengths_.typical;
    double sum = 0;
    for (Index r = 0; r < lengths_.network.count(); ++r) {
      const Reading& reading = lengths_.network[r];
      const double *a = points.data() + reading.i * p, *b = points.data() + reading.j * p;
      const double length = gap(a, b, p);
      const double excess = std::max(length - lengths_.values[r], -50 * farthest);
      const double force = std::clamp(excess, -knee, knee);
      sum += force * (excess - force / 2);
      const double pull = length > 0 ? force / length : 0;
      for (Index k = 0; k < p; ++k) {
        const double extent = a[k] - b[k];
        const double pressed = k < dim_ ? 0 : pressure_ * extent;
        sum += pressed * extent / 2;
        gradient[reading.i * p + k] += pull * extent + pressed;
        gradient[reading.j * p + k] -= pull * extent + pressed;
      }
    }
    return sum;
  }

  const Lengths& lengths_;
  Index dim_;
  Budget& budget_;
  Values mobility_;
  double pressure_ = 0;
};

}  // namespace

Matrix scaled_paths(const Lengths& lengths, Index dim, Random& random, Budget& budget) {
  const Index n = lengths.network.size();
  const Index count = std::min(n, 2 * dim + 14);
  std::vector<Values> squares;
  Indices landmarks;
  Values nearest(n, kInfinity);
  Index next = lengths.network[random.below(lengths.network.count())].i;
  double longest = 0;
  while (count_of(landmarks) < count) {
    landmarks.push_back(next);
    const Values& paths = squares.emplace_back(shortest_paths(lengths, next));
    budget.spend(30 * static_cast<double>(lengths.network.count()));
    for (Index i = 0; i < n; ++i) {
      nearest[i] = lengths.network.links(i).size() > 0 ? std::min(nearest[i], paths[i]) : 0;
      if (paths[i] < kInfinity) longest = std::max(longest, paths[i]);
    }
    next = std::max_element(nearest.begin(), nearest.end()) - nearest.begin();
  }
  Eigen::MatrixXd gram(count, count);
  for (Index a = 0; a < count; ++a) {
    for (double& path : squares[a]) path = square(std::min(path, longest) / lengths.typical);
    for (Index b = 0; b < count; ++b) gram(a, b) = -squares[a][landmarks[b]] / 2;
  }
  const Vector means = gram.rowwise().mean();
  for (Index a = 0; a < count; ++a) {
    for (Index b = 0; b < count; ++b) gram(a, b) += means.mean() - means[a] - means[b];
  }
  const Spectrum spectrum = eigendecompose(std::move(gram));
  Matrix points = Matrix::Zero(n, dim);
  for (Index k = 0; k < std::min(dim, count); ++k) {
    const double value = spectrum.values[count - 1 - k];
    if (!(value > 1e-9 * spectrum.values[count - 1])) break;
    for (Index a = 0; a < count; ++a) {
      const double share = lengths.typical * spectrum.vectors(a, count - 1 - k) / std::sqrt(value);
      for (Index i = 0; i < n; ++i) points(i, k) -= share * (squares[a][i] / 2 + means[a]);
    }
  }
  return points;
}

Matrix shaken(const Matrix& points, Index dim, Index first, double reach, const Flags& held,
              Random& random) {
  Matrix result = Matrix::Zero(points.rows(), dim);
  for (Index i = 0; i < points.rows(); ++i) {
    std::copy_n(row_of(points, i), std::min(dim, points.cols()), row_of(result, i));
    for (Index k = first; !held[i] && k < dim; ++k) {
      result(i, k) += reach * (2 * random.uniform() - 1);
    }
  }
  return result;
}

Matrix pinned(Matrix points, const Matrix& targets, const Flags& held) {
  align(points, targets, Values(held.begin(), held.end()), true);
  for (Index point = 0; point < points.rows(); ++point) {
    if (held[point]) points.row(point) = targets.row(point);
  }
  return points;
}

Matrix unfold(const Lengths& lengths, Matrix points, Index dim, const Flags& held, Budget& budget) {
  Relaxation relaxation(lengths, dim, held, budget);
  const int steps = 60 + static_cast<int>(std::sqrt(static_cast<double>(points.rows())) * 2);
  if (points.cols() > dim) {
    relaxation.minimise(points, 0, 2 * steps);
    if (count_set(held) == 0) turn_to_principal_axes(points);
    for (const double pressure : {0.002, 0.01, 0.05}) relaxation.minimise(points, pressure, steps);
    points = Matrix(points.leftCols(dim));
  }
  relaxation.minimise(points, 0, steps);
  return points;
}

}  // namespace edmfix::detail
