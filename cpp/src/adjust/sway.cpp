#include "adjust/sway.hpp"

#include "adjust/refinement.hpp"
#include "core/sample.hpp"

namespace edmfix::detail {
namespace {

constexpr Index kKnots = 16;
// The normal matrix is summed over so many pairs. A second step makes up for its error.
constexpr Index kNormalPairs = 5000;
constexpr Index kRowRun = 32;

// The functions of a cubic spline: one, the coordinates, and the cubed distances to knots far
// apart. Those lie along a corridor, so the coordinates' products are added for its twist.
class Spline {
 public:
  Spline(const Matrix& points, Index dim) : dim_(dim) {
    Values gaps(points.rows(), kInfinity);
    Indices knots{0};
    while (true) {
      for (Index a = 0; a < points.rows(); ++a)
        gaps[a] = std::min(gaps[a], gap(row_of(points, a), row_of(points, knots.back()), dim));
      const Index farthest = std::max_element(gaps.begin(), gaps.end()) - gaps.begin();
      if (knots.size() == 1) unit_ = gaps[farthest];
      if (count_of(knots) == kKnots) break;
      knots.push_back(farthest);
    }
    knots_ = picked(points, knots);
  }

  Index size() const { return 1 + dim_ + dim_ * (dim_ + 1) / 2 + kKnots; }

  void evaluate(const double* point, double* values) const {
    *values++ = 1;
    const double* own = values;
    for (Index k = 0; k < dim_; ++k) *values++ = (point[k] - knots_(0, k)) / unit_;
    for (Index k = 0; k < dim_; ++k) {
      for (Index l = 0; l <= k; ++l) *values++ = own[k] * own[l];
    }
    for (Index k = 0; k < kKnots; ++k) {
      const double range = gap(point, row_of(knots_, k), dim_) / unit_;
      *values++ = range * range * range;
    }
  }

 private:
  Index dim_;
  double unit_ = 1;
  Matrix knots_;
};

// The unknowns are the spline's coefficients, axis after axis.
class Sway {
 public:
  Sway(const RangeModel& model, const VarianceModel& variance, const Matrix& block,
       Configuration at, Budget& budget)
      : model_(model),
        variance_(variance),
        block_(block),
        budget_(budget),
        at_(std::move(at)),
        dim_(model.dim()),
        spline_(at_.points, dim_),
        terms_(spline_.size()),
        size_(dim_ * terms_),
        values_(block.rows(), terms_),
        field_(size_, 0) {
    for (Index a = 0; a < block.rows(); ++a)
      spline_.evaluate(row_of(at_.points, a), row_of(values_, a));
  }

  /// Returns false if the readings do not hold the field.
  bool factorise();
  /// Returns the cost before the step: the squares, with a gross error as one of `kCounted`.
  double step();
  Values apply(Matrix& points) const;

 private:
  /// Sets the slopes of a pair, and returns its weight and residual; no weight for a gross error.
  template <class S = Sizes<>>
  std::pair<double, double> linearise(Index a, Index b, double* slopes, S sizes = {}) const {
    const double value =
        model_.linearise(row_of(at_.points, a), row_of(at_.points, b), at_.shared, slopes, sizes);
    const double residual = block_(a, b) - value;
    const double sigma = levelled_sigma(variance_, value);
    if (!(std::abs(residual) < kCounted * sigma)) return {0, 0};
    return {1 / square(sigma), residual};
  }
  void move(const Values& field, const double* values, double* point) const {
    for (Index k = 0; k < dim_; ++k) point[k] += dot(&field[k * terms_], values, terms_);
  }

  const RangeModel& model_;
  const VarianceModel& variance_;
  const Matrix& block_;
  Budget& budget_;
  Configuration at_;
  Index dim_;
  Spline spline_;
  Index terms_, size_;
  Matrix values_;
  Values field_, normal_, factor_;
};

bool Sway::factorise() {
  const Index m = block_.rows();
  const double share = static_cast<double>(m * (m - 1)) / 2 / kNormalPairs;
  normal_.assign(size_ * size_, 0);
  Values row(size_), slopes(model_.slope_count());
  Random random;
  for (Index pair = 0; pair < kNormalPairs; ++pair) {
    const Index a = random.below(m), b = (a + 1 + random.below(m - 1)) % m;
    const double weight = share * linearise(std::min(a, b), std::max(a, b), slopes.data()).first;
    if (weight == 0) continue;
    for (Index k = 0; k < dim_; ++k) {
      for (Index t = 0; t < terms_; ++t)
        row[k * terms_ + t] = slopes[k] * (values_(a, t) - values_(b, t));
    }
    for (Index u = 0; u < size_; ++u)
      add_scaled(&normal_[u * size_], weight * row[u], row.data(), u + 1);
  }
  // A prior on the field's size stops rigid motions, and steps so long that they bend the readings.
  const double length = model_.length(variance_.typical());
  const double prior = 1 / (model_.length_sigma(variance_.typical(), variance_.level()) * length);
  factor_ = normal_;
  for (Index a = 0; a < m; ++a) {
    for (Index u = 0; u < size_; ++u)
      add_scaled(&factor_[u * size_ + u - u % terms_], prior * values_(a, u % terms_),
                 row_of(values_, a), u % terms_ + 1);
  }
  // Points in a few clusters do not tell the spline's functions apart.
  for (Index u = 0; u < size_; ++u) factor_[u * size_ + u] *= 1 + 1e-12;
  for (Index u = 0; u < size_; ++u) {
    for (Index v = 0; v < u; ++v) normal_[v * size_ + u] = normal_[u * size_ + v];
  }
  return cholesky(factor_.data(), size_);
}

double Sway::step() {
  const Index m = block_.rows();
  const auto pull = [&](Index first, Index last) {
    return model_.with_sizes([&](auto sizes) {
      std::pair<Matrix, double> sums(Matrix::Zero(m, dim_), 0);
      auto slopes = sizes.slopes(model_.width());
      for (Index a = first; a < last; ++a) {
        for (Index b = a + 1; b < m; ++b) {
          const auto [weight, residual] = linearise(a, b, slopes.data(), sizes);
          if (weight == 0) continue;
          sums.second += weight * square(residual) - square(kCounted);
          add_scaled(row_of(sums.first, a), weight * residual, slopes.data(), model_.dim(sizes));
          add_scaled(row_of(sums.first, b), -weight * residual, slopes.data(), model_.dim(sizes));
        }
      }
      return sums;
    });
  };
  Matrix pulls = Matrix::Zero(m, dim_);
  double cost = 0;
  for (const auto& [own_pulls, own_cost] : budget_.in_runs(m, pull, kRowRun)) {
    pulls += own_pulls;
    cost += own_cost;
  }
  Values change(size_, 0);
  for (Index a = 0; a < m; ++a) {
    for (Index k = 0; k < dim_; ++k)
      add_scaled(&change[k * terms_], pulls(a, k), row_of(values_, a), terms_);
  }
  cholesky_solve(factor_.data(), size_, change.data());
  for (Index a = 0; a < m; ++a) move(change, row_of(values_, a), row_of(at_.points, a));
  add_scaled(field_.data(), 1, change.data(), size_);
  return cost;
}

Values Sway::apply(Matrix& points) const {
  // The coefficients' covariance, without the rigid motions that only the prior holds, and summed
  // over the axes.
  Values covariance(terms_ * terms_, 0);
  for (Index u = 0; u < size_; ++u) {
    Values column(size_, 0), pushed(size_);
    column[u] = 1;
    cholesky_solve(factor_.data(), size_, column.data());
    for (Index v = 0; v < size_; ++v) pushed[v] = dot(&normal_[v * size_], column.data(), size_);
    cholesky_solve(factor_.data(), size_, pushed.data());
    add_scaled(&covariance[u % terms_ * terms_], 1, &pushed[u - u % terms_], terms_);
  }
  const auto variance_at = [&](const double* values) {
    double sum = 0;
    for (Index t = 0; t < terms_; ++t)
      sum += values[t] * dot(&covariance[t * terms_], values, terms_);
    return sum;
  };
  double most = 0;
  for (Index a = 0; a < values_.rows(); ++a) most = std::max(most, variance_at(row_of(values_, a)));
  Values variances(points.rows());
  const auto move_some = [&](Index first, Index last) {
    Values values(terms_);
    for (Index i = first; i < last; ++i) {
      spline_.evaluate(row_of(points, i), values.data());
      const double variance = variance_at(values.data());
      // Beyond the sample the spline runs wild, so it is scaled down to its size within.
      if (variance > most) {
        for (double& value : values) value *= std::sqrt(most / variance);
      }
      move(field_, values.data(), row_of(points, i));
      variances[i] = std::clamp(variance, 0.0, most);
    }
  };
  budget_.for_runs(points.rows(), move_some, Budget::kPointRun);
  return variances;
}

}  // namespace

Values undo_sway(const RangeModel& model, const VarianceModel& variance, const Indices& sample,
                 const Matrix& block, Configuration& at, Budget& budget) {
  Sway sway(model, variance, block, {picked(at.points, sample), at.shared}, budget);
  if (!sway.factorise()) return {};
  const double before = sway.step();
  return sway.step() < before ? sway.apply(at.points) : Values();
}

}  // namespace edmfix::detail
