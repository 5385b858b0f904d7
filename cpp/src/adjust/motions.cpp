#include "adjust/motions.hpp"

#include <array>
#include <utility>

namespace edmfix::detail {
namespace {

// A coordinate that a drift changes by less than this share of the extent does not stop it.
constexpr double kNoLever = 1e-7;

// What the cost along one axis needs to know of the points, about their weighted means.
struct Moments {
  std::array<double, 3> mean{}, products{};
  std::array<double, 9> scatter{};
  double target = 0;
  double squares = 0;

  Moments(const Matrix& points, const Matrix& targets, const Matrix& weights, Index axis) {
    const Index dim = targets.cols();
    const double total = weights.col(axis).sum();
    for (Index i = 0; i < points.rows(); ++i) {
      if (weights(i, axis) == 0) continue;
      add_scaled(mean.data(), weights(i, axis) / total, row_of(points, i), dim);
      target += weights(i, axis) / total * targets(i, axis);
    }
    std::array<double, 3> x{};
    for (Index i = 0; i < points.rows(); ++i) {
      const double weight = weights(i, axis);
      if (weight == 0) continue;
      for (Index k = 0; k < dim; ++k) x[k] = points(i, k) - mean[k];
      for (Index k = 0; k < dim; ++k) add_scaled(&scatter[3 * k], weight * x[k], x.data(), dim);
      add_scaled(products.data(), weight * (targets(i, axis) - target), x.data(), dim);
      squares += weight * square(targets(i, axis) - target);
    }
  }

  double form(const double* a, const double* b, Index dim) const {
    double sum = 0;
    for (Index k = 0; k < dim; ++k) sum += a[k] * dot(&scatter[3 * k], b, dim);
    return sum;
  }
};

// Gauss-Newton steps in the angles of the coordinate planes.
void descend(Values& turn, const std::vector<Moments>& axes) {
  constexpr std::array<std::pair<Index, Index>, 3> kPlanes{{{0, 1}, {0, 2}, {1, 2}}};
  constexpr int kSteps = 40;
  const Index dim = count_of(axes);
  const Index planes = dim * (dim - 1) / 2;
  for (int steps = 0; steps < kSteps; ++steps) {
    std::array<double, 9> normal{};
    std::array<double, 3> load{};
    for (Index k = 0; k < dim; ++k) {
      std::array<double, 9> slopes{};
      for (Index p = 0; p < planes; ++p) {
        const auto [a, b] = kPlanes[p];
        double* slope = &slopes[3 * p];
        if (k == a || k == b) add_scaled(slope, k == a ? 1 : -1, &turn[(a + b - k) * dim], dim);
        load[p] +=
            dot(slope, axes[k].products.data(), dim) - axes[k].form(slope, &turn[k * dim], dim);
        for (Index q = 0; q <= p; ++q)
          normal[p * planes + q] += axes[k].form(slope, &slopes[3 * q], dim);
      }
    }
    double trace = 0;
    for (Index p = 0; p < planes; ++p) trace += normal[p * planes + p];
    for (Index p = 0; p < planes; ++p) normal[p * planes + p] += 1e-12 * trace;
    std::array<double, 3> angles = load;
    if (!cholesky(normal.data(), planes)) return;
    cholesky_solve(normal.data(), planes, angles.data());
    if (!(dot(angles.data(), load.data(), planes) > 1e-27 * trace)) return;
    // Whole steps swing about a minimum whose misfits are large.
    const double share = (2 * steps < kSteps ? 1 : 0.5) /
                         std::max(1.0, 2 * std::sqrt(dot(angles.data(), angles.data(), planes)));
    for (Index p = 0; p < planes; ++p) {
      const double cosine = std::cos(share * angles[p]), sine = std::sin(share * angles[p]);
      for (Index l = 0; l < dim; ++l) {
        double &a = turn[kPlanes[p].first * dim + l], &b = turn[kPlanes[p].second * dim + l];
        b = cosine * b - sine * std::exchange(a, cosine * a + sine * b);
      }
    }
  }
}

}  // namespace

void stop_drift(std::vector<Drift>& drifts, std::size_t which, Index coordinate) {
  const Values steps = std::move(drifts[which].steps);
  drifts.erase(drifts.begin() + static_cast<Index>(which));
  for (Drift& other : drifts) {
    add_scaled(other.steps.data(), -other.steps[coordinate] / steps[coordinate], steps.data(),
               count_of(steps));
  }
}

std::vector<Drift> free_drifts(const Matrix& points, const Flags& held, bool slides, bool grows) {
  const Index n = points.rows();
  const Index dim = points.cols();
  Indices stops;
  for (Index c = 0; c < count_of(held); ++c) {
    if (held[c]) stops.push_back(c);
  }
  Matrix arms = points;
  if (slides) arms.rowwise() -= points.row(stops.empty() ? 0 : stops[0] / dim);
  const double extent = arms.cwiseAbs().maxCoeff();
  if (extent > 0) arms /= extent;

  std::vector<Drift> drifts;
  for (Index k = 0; slides && k < dim; ++k) {
    Values& steps = drifts.emplace_back(Drift{Values(n * dim, 0)}).steps;
    for (Index i = 0; i < n; ++i) steps[i * dim + k] = 1;
  }
  for (Index k = 0; k < dim; ++k) {
    for (Index l = k + 1; l < dim; ++l) {
      Values& steps = drifts.emplace_back(Drift{Values(n * dim, 0), extent}).steps;
      for (Index i = 0; i < n; ++i) {
        steps[i * dim + l] = arms(i, k);
        steps[i * dim + k] = -arms(i, l);
      }
    }
  }
  if (grows) drifts.push_back({Values(arms.data(), arms.data() + arms.size()), extent});

  // Gaussian elimination, with the longest step at a held coordinate as each drift's pivot.
  for (std::size_t which = 0; which < drifts.size() && !stops.empty();) {
    const Values& steps = drifts[which].steps;
    const Index pivot = *std::max_element(stops.begin(), stops.end(), [&](Index a, Index b) {
      return std::abs(steps[a]) < std::abs(steps[b]);
    });
    if (std::abs(steps[pivot]) > kNoLever) {
      stop_drift(drifts, which, pivot);
    } else {
      ++which;
    }
  }
  return drifts;
}

void Motion::move(Matrix& points) const {
  Values x(shift.size());
  for (Index i = 0; i < points.rows(); ++i) {
    std::copy_n(row_of(points, i), x.size(), x.begin());
    for (Index k = 0; k < count_of(x); ++k) points(i, k) = coordinate(x.data(), k);
  }
}

std::vector<Motion> motions_towards(const Matrix& points, const Matrix& targets,
                                    const Matrix& weights) {
  const Index dim = targets.cols();
  std::vector<Moments> axes;
  axes.reserve(dim);
  for (Index k = 0; k < dim; ++k) axes.emplace_back(points, targets, weights, k);
  std::vector<Motion> motions;
  // The starts pass the axes round, and reverse any of them.
  for (Index passed = 0; passed < dim; ++passed) {
    for (unsigned reversed = 0; reversed < 1U << dim; ++reversed) {
      Motion motion{Values(dim * dim, 0), Values(dim), 0, dim == 2 && passed == 1};
      for (Index k = 0; k < dim; ++k) {
        const bool back = (reversed >> k & 1U) != 0;
        motion.turn[k * dim + (k + passed) % dim] = back ? -1 : 1;
        motion.mirrors = motion.mirrors != back;
      }
      descend(motion.turn, axes);
      for (Index k = 0; k < dim; ++k) {
        const double* row = &motion.turn[k * dim];
        motion.shift[k] = axes[k].target - dot(row, axes[k].mean.data(), dim);
        motion.cost += axes[k].form(row, row, dim) - 2 * dot(row, axes[k].products.data(), dim) +
                       axes[k].squares;
      }
      motions.push_back(std::move(motion));
    }
  }
  return motions;
}

}  // namespace edmfix::detail
