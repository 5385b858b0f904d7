// The step of an `Adjustment` by conjugate gradients. Where each point has many readings, the
// factor fills in, while a few dozen passes over the readings reach the same step.
#include "adjust/slopes.hpp"
#include "core/conjugate_gradients.hpp"

namespace edmfix::detail {
namespace {

// Calls add(first, last, sums) for runs of the readings, and returns the `size` sums. They are
// taken in the same order on any number of threads.
template <class Add>
Values summed(Index readings, Index size, Budget& budget, const Add& add) {
  constexpr Index kRuns = 8;
  const auto run = [&](Index first, Index last) {
    Values sums(size, 0);
    add(first, last, sums.data());
    return sums;
  };
  Values total(size, 0);
  for (const Values& sums : budget.in_runs(readings, run, readings / kRuns + 1))
    add_scaled(total.data(), 1, sums.data(), size);
  return total;
}

// The damped normal matrix, as a term for each reading. Single precision only makes the step a
// little inexact, since the gradient has all its digits.
struct Terms {
  const Network& network;
  Index dim, shared;
  /// For each reading: its slopes, and the root of the stiffness with which the damping ties its
  /// ends; all times the root of its weight, over a common unit.
  std::vector<float> numbers;

  Index stride(Index width) const { return 2 * width + shared + 1; }

  /// Adds to y the product with x of the terms of a run of readings.
  template <class Width>
  void multiply(Index first, Index last, Width width, const double* x, double* y) const {
    const Index border = network.size() * width;
    const float* term = numbers.data() + first * stride(width);
    auto own = zeros(width), gaps = zeros(width);
    Shared common{};
    for (Index r = first; r < last; ++r, term += stride(width)) {
      const Index i = network[r].i * width, j = network[r].j * width;
      const double tie = square(term[2 * width + shared]);
      double force = 0;
      for (Index k = 0; k < width; ++k) {
        force += term[k] * x[i + k] + term[width + k] * x[j + k];
        gaps[k] = k < dim ? tie * (x[i + k] - x[j + k]) : 0;
      }
      for (Index s = 0; s < shared; ++s) force += term[2 * width + s] * x[border + s];
      for (Index s = 0; s < shared; ++s) common[s] += term[2 * width + s] * force;
      for (Index k = 0; k < width; ++k) {
        own[k] += term[k] * force + gaps[k];
        y[j + k] += term[width + k] * force - gaps[k];
      }
      // The readings of one first end follow each other.
      if (r + 1 < last && network[r + 1].i == network[r].i) continue;
      for (Index k = 0; k < width; ++k) y[i + k] += std::exchange(own[k], 0);
    }
    add_scaled(y + border, 1, common.data(), shared);
  }
};

}  // namespace

// The operations of one pass.
double Adjustment::product_work() const {
  return static_cast<double>(network_.count() * (2 + 2 * width_) + 10 * unknowns());
}

// As many as cost half a factorisation, if those are likely to do. A correction travels one reading
// in each.
Index Adjustment::worthwhile_iterations() const {
  constexpr Index kLeast = 30;
  const auto most = static_cast<Index>(normal_.work() / product_work() / 2);
  return most >= kLeast && most >= kLeast + 5 * (breadth_first(network_).depth - 1) ? most : 0;
}

// Solves the equations that `factorise` has when it damps. Leaves their right side in `gradient_`.
std::optional<Values> Adjustment::iterated_step(const Configuration& at, const Values& precisions,
                                                const Likelihood& likelihood, double enough) {
  const Index size = unknowns();
  const Index count = network_.count();
  const double unit = *std::max_element(precisions.begin(), precisions.end());
  Terms terms{network_, model_.dim(), count_of(shared_), {}};
  terms.numbers.resize(count * terms.stride(width_));
  // The sums are the gradient, and then the matrix's diagonal.
  gradient_ = summed(count, 2 * size, budget_, [&](Index first, Index last, double* sums) {
    model_.with_sizes([&](auto sizes) {
      const Index p = model_.width(sizes);
      const Index dim = model_.dim(sizes);
      auto slopes = sizes.slopes(p);
      for (Index r = first; r < last; ++r) {
        if (precisions[r] == 0) continue;
        const double residual = network_[r].value - slopes_at(at, r, slopes.data(), sizes);
        const double weight = likelihood.weight(residual * precisions[r]) * square(precisions[r]);
        const double tie = damping_[r] * std::min(dot(slopes.data(), slopes.data(), dim),
                                                  dot(&slopes[p], &slopes[p], dim));
        const double root = std::sqrt(weight) / unit;
        float* term = &terms.numbers[r * terms.stride(p)];
        const double* slope = slopes.data();
        const auto add = [&](Index unknown, double stiffness) {
          sums[unknown] += weight * *slope * residual;
          sums[size + unknown] += weight * (square(*slope) + stiffness);
          *term++ = static_cast<float>(root * *slope++);
        };
        for (Index k = 0; k < p; ++k) add(network_[r].i * p + k, k < dim ? tie : 0);
        for (Index k = 0; k < p; ++k) add(network_[r].j * p + k, k < dim ? tie : 0);
        for (Index s = 0; s < terms.shared; ++s) add(network_.size() * p + s, 0);
        *term = static_cast<float>(root * std::sqrt(tie));
      }
    });
  });
  budget_.spend(5 * product_work());
  Values diagonal(gradient_.begin() + size, gradient_.end());
  gradient_.resize(size);
  for (Index k = 0; k < size; ++k) {
    const double prior = k < count_of(pulls_) ? pulls_[k] * moving_[k] : 0;
    gradient_[k] = gradient_[k] * moving_[k] - (prior > 0 ? prior * value_of(at, k) : 0);
    diagonal[k] = diagonal[k] * moving_[k] + prior;
  }

  const auto product = [&](const Values& x) {
    Values image = summed(count, size, budget_, [&](Index first, Index last, double* sums) {
      with_size(width_, [&](auto width) { terms.multiply(first, last, width, x.data(), sums); });
    });
    for (double& value : image) value *= square(unit);
    for (Index k = 0; k < count_of(pulls_); ++k) image[k] += pulls_[k] * x[k];
    budget_.spend(product_work());
    return image;
  };
  return conjugate_gradients(product, diagonal, gradient_, enough / 4, iterations_);
}

}  // namespace edmfix::detail
