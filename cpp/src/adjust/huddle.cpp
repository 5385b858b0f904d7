#include "adjust/huddle.hpp"

#include "adjust/fit.hpp"
#include "core/sample.hpp"
#include "model/effort.hpp"

namespace edmfix::detail {

Huddle::Huddle(const Fit& fit) {
  const Problem& problem = fit.problem;
  const Index dim = fit.model().dim();
  given_ = dim - 1;
  Indices sought;
  for (Index i = 0; i < count_of(problem.constraints.holds); ++i) {
    const Index given = problem.anchoring->given(i);
    if (given > given_ || fit.network().links(i).size() == 0) continue;
    if (given < std::exchange(given_, given)) sought.clear();
    sought.push_back(i);
  }
  const auto count = static_cast<double>(sought.size());
  Indices core = picked(sought, spread_sample(count_of(sought), kEffort.sampled));
  const auto sampled = static_cast<double>(core.size());
  const double least = square(fit.length_sigma() / fit.model().stretch(fit.at.shared)) / fit.count;
  const auto strays = [&](Index i) { return !near(row_of(fit.at.points, i)); };
  for (std::size_t before = 0; std::exchange(before, core.size()) != core.size();) {
    if (core.size() < 2 || !measure(picked(fit.at.points, core).leftCols(dim), least)) return;
    core.erase(std::remove_if(core.begin(), core.end(), strays), core.end());
  }
  spreads_.assign(dim, kInfinity);
  const Values& axes = fit.spreads.axes;
  const double most = kPriors.largest_effect * std::sqrt(2 * dot(axes.data(), axes.data(), dim));
  double widest = 0;
  for (Index k = 0; k < dim && !core.empty(); ++k) {
    if (problem.constraints.holds_axis(core[0], k)) continue;
    const double* row = &factor_[(dim - 1 - k) * dim];
    const double spread = row[dim - 1 - k];
    ++(spread < most ? narrow_axes_ : wide_axes_);
    widest = std::max(widest, std::sqrt(dot(row, row, dim - k)));
    const double narrowing = std::log(axes[k] / spread);
    if (!((count - 1) * narrowing > spread_price(count))) continue;
    spreads_[k] = spread;
    price_ += narrowing + spread_price(count);
  }
  if (price_ == 0) return;
  still_ = widest < most;
  price_ += blame_price(count * (1 - static_cast<double>(core.size()) / sampled), count);
}

// The scatter is never less than the variance of the centre itself.
bool Huddle::measure(const Matrix& points, double least_variance) {
  const Index dim = points.cols();
  const Matrix centre = points.colwise().mean().reverse();
  const Matrix about = points.rowwise().reverse().rowwise() - centre.row(0);
  Matrix scatter = about.transpose().lazyProduct(about) / static_cast<double>(points.rows());
  scatter.diagonal().array() += least_variance;
  centre_.assign(centre.data(), centre.data() + dim);
  factor_.assign(scatter.data(), scatter.data() + scatter.size());
  return cholesky(factor_.data(), dim);
}

bool Huddle::near(const double* place) const {
  const Index dim = count_of(centre_);
  return with_size(dim, [&](auto size) {
    auto scores = zeros(size);
    for (Index k = 0; k < dim; ++k) {
      const double* row = &factor_[k * dim];
      scores[k] = (place[dim - 1 - k] - centre_[k] - dot(row, scores.data(), k)) / row[k];
    }
    return dot(scores.data(), scores.data(), size) < square(kPriors.material);
  });
}

}  // namespace edmfix::detail
