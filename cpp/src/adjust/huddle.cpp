#include "adjust/huddle.hpp"

#include "adjust/fit.hpp"
#include "core/sample.hpp"
#include "model/effort.hpp"

namespace edmfix::detail {
namespace {

// Parts the points along their widest axis, where that leaves the least scatter. Both halves are
// empty unless each can show a scatter of its own.
std::array<Indices, 2> halves_of(const Fit& fit, const Indices& points) {
  const Index dim = fit.model().dim();
  const Index count = count_of(points);
  const Index fewest = 3 * dim;
  if (count < 2 * fewest) return {};
  Matrix about = picked(fit.at.points, points).leftCols(dim);
  about.rowwise() -= about.colwise().mean().eval();
  Index axis = 0;
  about.colwise().squaredNorm().maxCoeff(&axis);
  double cut = 0;
  std::array<Indices, 2> halves;
  for (int round = 0; round < 3; ++round) {
    halves = {};
    std::array<double, 2> sums{};
    for (Index a = 0; a < count; ++a) {
      const int side = about(a, axis) > cut ? 1 : 0;
      halves[side].push_back(points[a]);
      sums[side] += about(a, axis);
    }
    if (std::min(count_of(halves[0]), count_of(halves[1])) < fewest) return {};
    cut = (sums[0] / static_cast<double>(halves[0].size()) +
           sums[1] / static_cast<double>(halves[1].size())) /
          2;
  }
  return halves;
}

}  // namespace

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
  std::optional<Group> whole;
  const auto strays = [&](Index i) {
    return !(whole->remoteness(row_of(fit.at.points, i)) < square(kPriors.material));
  };
  for (std::size_t before = 0; std::exchange(before, core.size()) != core.size();) {
    if (whole.emplace(fit, core, count).spreads.empty()) return;
    core.erase(std::remove_if(core.begin(), core.end(), strays), core.end());
  }
  if (!whole) return;
  const Values& axes = fit.spreads.axes;
  const double most = kPriors.largest_effect * std::sqrt(2 * dot(axes.data(), axes.data(), dim));
  still_ = whole->price > 0;
  for (Index k = 0; k < dim && whole->price > 0; ++k) {
    if (problem.constraints.holds_axis(core[0], k)) continue;
    const double* row = &whole->factor[(dim - 1 - k) * dim];
    thin_ = thin_ || row[dim - 1 - k] < most;
    still_ = still_ && dot(row, row, dim - k) < square(most);
    narrowest_ = std::min(narrowest_, whole->spreads[k]);
  }
  divide(fit, core, count, std::move(*whole));
  if (price_ > 0)
    price_ += blame_price(count * (1 - static_cast<double>(core.size()) / sampled), count);
}

// A tag that stops at a few places makes a group at each. As one group, its stops would favour any
// layout that brings them closer together.
void Huddle::divide(const Fit& fit, const Indices& points, double count, Group whole) {
  const std::array<Indices, 2> halves = halves_of(fit, points);
  const double share = static_cast<double>(halves[0].size()) / static_cast<double>(points.size());
  Group a(fit, halves[0], share * count), b(fit, halves[1], (1 - share) * count);
  if (!a.spreads.empty() && !b.spreads.empty()) {
    const double members =
        spread_price(count) - count * (share * std::log(share) + (1 - share) * std::log1p(-share));
    if (a.saving - a.price + b.saving - b.price - members > whole.saving - whole.price) {
      price_ += members;
      divide(fit, halves[0], share * count, std::move(a));
      divide(fit, halves[1], (1 - share) * count, std::move(b));
      return;
    }
  }
  price_ += whole.price;
  groups_.push_back(std::move(whole));
}

const double* Huddle::spreads_at(const Anchoring& anchoring, Index point,
                                 const double* place) const {
  if (price_ == 0 || anchoring.given(point) != given_) return nullptr;
  const double* spreads = nullptr;
  double least = square(kPriors.material);
  for (const Group& group : groups_) {
    const double remoteness = group.remoteness(place);
    if (remoteness < least) std::tie(least, spreads) = std::pair(remoteness, group.spreads.data());
  }
  return spreads;
}

Huddle::Group::Group(const Fit& fit, const Indices& points, double count) {
  if (points.size() < 2) return;
  const Index dim = fit.model().dim();
  const Matrix places = picked(fit.at.points, points).leftCols(dim).rowwise().reverse();
  const Matrix mean = places.colwise().mean();
  const Matrix about = places.rowwise() - mean.row(0);
  Matrix scatter = about.transpose().lazyProduct(about) / static_cast<double>(points.size());
  // The scatter is never less than the variance of the centre itself.
  scatter.diagonal().array() +=
      square(fit.length_sigma() / fit.model().stretch(fit.at.shared)) / fit.count;
  centre.assign(mean.data(), mean.data() + dim);
  factor.assign(scatter.data(), scatter.data() + scatter.size());
  if (!cholesky(factor.data(), dim)) return;
  spreads.assign(dim, kInfinity);
  for (Index k = 0; k < dim; ++k) {
    if (fit.problem.constraints.holds_axis(points[0], k)) continue;
    const double spread = factor[(dim - 1 - k) * (dim + 1)];
    const double narrowing = std::log(fit.spreads.axes[k] / spread);
    if (!((count - 1) * narrowing > spread_price(count))) continue;
    spreads[k] = spread;
    saving += count * narrowing;
    price += narrowing + spread_price(count);
  }
}

double Huddle::Group::remoteness(const double* place) const {
  const Index dim = count_of(centre);
  return with_size(dim, [&](auto size) {
    auto scores = zeros(size);
    for (Index k = 0; k < dim; ++k) {
      const double* row = &factor[k * dim];
      scores[k] = (place[dim - 1 - k] - centre[k] - dot(row, scores.data(), k)) / row[k];
    }
    return dot(scores.data(), scores.data(), size);
  });
}

}  // namespace edmfix::detail
