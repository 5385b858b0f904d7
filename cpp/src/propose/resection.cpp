#include "propose/resection.hpp"

#include <array>

namespace edmfix::detail {
namespace {

// The chance to miss a seat that as many ties support as the best one found.
constexpr double kMissChance = 1e-4;
constexpr Index kMostTrials = 500;
constexpr std::size_t kMostSeats = 12;
// An anchor this close to the flat of the others, relative to its distance, adds no direction.
constexpr double kDependent = 1e-7;

bool next_subset(Indices& subset, Index count) {
  const Index size = count_of(subset);
  for (Index k = size - 1; k >= 0; --k) {
    if (subset[k] == count - size + k) continue;
    std::iota(subset.begin() + k, subset.end(), subset[k] + 1);
    return true;
  }
  return false;
}

}  // namespace

Resection::Resection(RangeModel model, const Shared& shared, bool one_sided, Budget& budget,
                     double margin)
    : model_(std::move(model)),
      shared_(shared),
      one_sided_(one_sided),
      margin_(margin),
      budget_(budget),
      basis_(model_.dim() * model_.dim()),
      foot_(model_.dim()),
      edge_(model_.dim()) {}

void Resection::keep(unsigned axes, const double* point) {
  kept_.clear();
  for (Index k = 0; axes != 0; ++k, axes >>= 1U) {
    if ((axes & 1U) != 0) kept_.emplace_back(k, point[k]);
  }
}

template <class Score>
double Resection::cost_of(Index count, const Score& score_of) const {
  budget_.spend(static_cast<double>((8 + model_.dim()) * count));
  Likelihood::Cost sum(likelihood_);
  for (Index t = 0; t < count; ++t) sum.add(score_of(t));
  return sum.total();
}

double Resection::cost_at(const double* point, const std::vector<Tie>& ties) const {
  return model_.with_sizes([&](auto sizes) {
    return cost_of(count_of(ties), [&](Index t) { return score(ties[t], point, sizes); });
  });
}

bool Resection::same_basin(const double* a, const double* b) const {
  auto& middle = middle_;
  middle.resize(model_.width());
  for (Index k = 0; k < model_.width(); ++k) middle[k] = (a[k] + b[k]) / 2;
  return model_.with_sizes([&](auto sizes) {
    return std::all_of(ties_->begin(), ties_->end(), [&](const Tie& tie) {
      const double between = score(tie, middle.data(), sizes);
      return std::abs(between - score(tie, a, sizes)) < 2 &&
             std::abs(between - score(tie, b, sizes)) < 2;
    });
  });
}

void Resection::set_scores(const Values& point) {
  scores_.resize(ties_->size());
  model_.with_sizes([&](auto sizes) {
    for (std::size_t t = 0; t < scores_.size(); ++t)
      scores_[t] = score((*ties_)[t], point.data(), sizes);
  });
}

// Sets the reweighted normal equations at a point, and returns its cost.
double Resection::linearise(const Values& point, double scale) {
  budget_.spend(static_cast<double>((30 + unknowns_ * unknowns_) * count_of(*ties_)));
  const double narrowing = 1 / scale;
  const double total = model_.with_sizes([&](auto sizes) {
    const Index p = model_.width(sizes);
    Likelihood::Cost cost(likelihood_);
    auto slopes = sizes.slopes(p);
    // For each unknown, its row of the matrix and then its gradient.
    auto sums = sizes.template room<1, 1>(p);
    // Each tie has a row of its slopes, its residual and its weight. In one loop, each root and
    // exponential would wait for the one before.
    const Index count = count_of(*ties_);
    rows_.resize(count * (p + 2));
    const auto row_at = [&](Index t) { return &rows_[t * (p + 2)]; };
    for (Index t = 0; t < count; ++t) {
      const Tie& tie = (*ties_)[t];
      row_at(t)[p] =
          tie.value - model_.linearise(point.data(), tie.anchor, shared_, slopes.data(), sizes);
      for (Index k = 0; k < p; ++k) row_at(t)[k] = slopes[k];
    }
    for (Index t = 0; t < count; ++t) {
      const double precision = (*ties_)[t].precision * narrowing;
      row_at(t)[p + 1] = cost.add(row_at(t)[p] * precision) * square(precision);
    }
    for (Index t = 0; t < count; ++t) {
      const double* row = row_at(t);
      for (Index k = 0; k < p; ++k) {
        add_scaled(&sums[k * (p + 1)], row[p + 1] * row[k], row, k + 1);
        sums[k * (p + 1) + p] += row[p + 1] * row[p] * row[k];
      }
    }
    normal_.resize(unknowns_ * unknowns_);
    gradient_.resize(unknowns_);
    for (Index k = 0; k < p && k < unknowns_; ++k) {
      for (Index l = 0; l <= k; ++l) normal_[k * unknowns_ + l] = sums[k * (p + 1) + l];
      gradient_[k] = sums[k * (p + 1) + p];
    }
    return cost.total();
  });
  for (const auto& [axis, coordinate] : kept_) {
    gradient_[axis] = 0;
    for (Index k = 0; k < unknowns_; ++k)
      normal_[axis * unknowns_ + k] = normal_[k * unknowns_ + axis] = 0;
  }
  return total;
}

// Gauss-Newton steps, with the standard deviations widened by `scale`. Returns the cost at those.
double Resection::refine(Values& point, double scale) {
  const Index p = unknowns_;
  double cost = linearise(point, scale);
  for (int steps = 0; steps < 12; ++steps) {
    double trace = 0;
    for (Index k = 0; k < p; ++k) trace += normal_[k * p + k];
    for (Index k = 0; k < p; ++k) normal_[k * p + k] += 1e-9 * trace;
    if (!cholesky(normal_.data(), p)) break;
    step_ = gradient_;
    cholesky_solve(normal_.data(), p, step_.data());
    if (dot(step_.data(), gradient_.data(), p) < 0.02) break;
    double gain = 0;
    for (int cuts = 0; !(gain > 0) && cuts < 5; ++cuts) {
      trial_ = point;
      model_.advance(trial_.data(), 1.0 / (1 << 2 * cuts), step_.data(), p, shared_);
      gain = cost - linearise(trial_, scale);
    }
    if (!(gain > 0)) break;
    point.swap(trial_);
    cost -= gain;
    if (gain < 0.1) break;
  }
  return cost;
}

void Resection::consider(const Values& start) {
  const Index count = count_of(*ties_);
  set_scores(start);
  // A minimal subset magnifies its errors, which refinement takes out again. A tie that is far off
  // stays a miss, and the margin pays for few of those.
  const auto far = std::count_if(scores_.begin(), scores_.end(),
                                 [](double z) { return std::abs(z) > 3 * kMiss; });
  // On a curved surface every start is rough, so only a seat that most ties bear out can bar it.
  const bool barring = !seats_.empty() && (model_.surface().space() == Space::flat ||
                                           2 * count_of(seats_[0].misses) < count);
  if (barring && static_cast<double>(far - count_of(seats_[0].misses)) >
                     std::ceil(margin_ / kPriors.negligible))
    return;
  const double raw = cost_of(count, [&](Index t) { return scores_[t]; });
  if (barring && !(raw < seats_[0].cost + margin_ + 1.5 * static_cast<double>(count))) return;
  Seat seat{start, raw, {}, 0};
  for (double& z : scores_) z = std::abs(z);
  const auto quartile = scores_.begin() + std::min(count - 1, (count + 3 * model_.dim()) / 4);
  std::nth_element(scores_.begin(), quartile, scores_.end());
  if (const double scale = *quartile; scale > 2) {
    Values wide = start;
    refine(wide, scale);
    if (cost_at(wide.data()) < raw) seat.point = std::move(wide);
  }
  seat.cost = refine(seat.point, 1);
  set_scores(seat.point);
  for (Index t = 0; t < count; ++t) {
    if (std::abs(scores_[t]) < kMiss) {
      seat.squares += square(scores_[t]);
    } else {
      seat.misses.push_back(t);
    }
  }
  const auto same = std::find_if(seats_.begin(), seats_.end(), [&](const Seat& other) {
    return same_basin(other.point.data(), seat.point.data());
  });
  if (same != seats_.end()) {
    if (same->cost <= seat.cost) return;
    seats_.erase(same);
  }
  const auto later = std::find_if(seats_.begin(), seats_.end(),
                                  [&](const Seat& other) { return other.cost > seat.cost; });
  seats_.insert(later, std::move(seat));
  // On exact data a blunder costs far more than on noisy data, and rivals go by their count.
  while (seats_.size() > kMostSeats || (seats_.back().cost > seats_[0].cost + margin_ &&
                                        seats_.back().misses.size() > seats_[0].misses.size())) {
    seats_.pop_back();
  }
}

// The spheres about the subset's anchors meet above and below a foot in the anchors' flat.
// Leaves the two places in `twins_`, and returns their height.
template <class Dim>
double Resection::intersect(const Indices& subset, Dim dim) {
  const Tie& first = (*ties_)[subset[0]];
  const auto radius_of = [&](const Tie& tie) {
    return (model_.length(tie.value) - model_.offset(tie.anchor, shared_) - offset_) /
           model_.stretch(shared_);
  };
  const auto orthogonalise = [&](Index rank) {
    for (Index k = 0; k < rank; ++k) {
      add_scaled(edge_.data(), -dot(edge_.data(), &basis_[k * dim], dim), &basis_[k * dim], dim);
    }
    return std::sqrt(dot(edge_.data(), edge_.data(), dim));
  };
  const double radius = radius_of(first);
  std::fill_n(foot_.begin(), Index{dim}, 0);
  Index rank = 0;
  for (const auto& [axis, coordinate] : kept_) {
    for (Index c = 0; c < dim; ++c) basis_[rank * dim + c] = c == axis ? 1 : 0;
    foot_[axis] = coordinate - first.anchor[axis];
    ++rank;
  }
  for (std::size_t k = 1; k < subset.size(); ++k) {
    const Tie& tie = (*ties_)[subset[k]];
    for (Index c = 0; c < dim; ++c) edge_[c] = tie.anchor[c] - first.anchor[c];
    const double span = dot(edge_.data(), edge_.data(), dim);
    const double along =
        (square(radius) + span - square(radius_of(tie))) / 2 - dot(foot_.data(), edge_.data(), dim);
    const double height = orthogonalise(rank);
    if (!(height > kDependent * std::max(std::sqrt(span), radius))) continue;
    for (Index c = 0; c < dim; ++c) basis_[rank * dim + c] = edge_[c] / height;
    add_scaled(foot_.data(), along / height, &basis_[rank++ * dim], dim);
  }
  double normal = 0;
  for (Index axis = 0; axis < dim && square(normal) * static_cast<double>(dim) < 0.9; ++axis) {
    std::fill_n(edge_.begin(), Index{dim}, 0);
    edge_[axis] = 1;
    normal = orthogonalise(rank);
  }
  const double height =
      std::sqrt(std::max(square(radius) - dot(foot_.data(), foot_.data(), dim), 0.0));
  // Where the spheres do not meet, the second place is as far off the flat as the noise hides.
  const double hidden =
      std::sqrt(2 * std::abs(radius) * model_.length_sigma(first.value, 1 / first.precision));
  const std::array<double, 2> heights{height, height > 0 ? -height : hidden};
  auto& twins = twins_;
  for (const int side : {0, 1}) {
    twins[side].assign(first.anchor, first.anchor + model_.width());
    if (model_.width() > dim) twins[side][dim] = offset_ - shared_[kCommonOffset];
    add_scaled(twins[side].data(), 1, foot_.data(), dim);
    add_scaled(twins[side].data(), heights[side] / normal, edge_.data(), dim);
  }
  return height;
}

void Resection::try_subset(const Indices& subset) {
  const Index dim = model_.dim();
  const double height = with_size(dim, [&](auto size) { return intersect(subset, size); });
  const auto& twins = twins_;
  // A subset that a known seat fits leads to it again, and only the twin is news.
  std::array<bool, 2> wanted{true, height > 0};
  const bool lifts = height == 0 && seats_.empty() && ties_->size() > subset.size();
  for (const Seat& seat : seats_) {
    const auto missed = [&](Index t) { return contains(seat.misses, t); };
    if (std::any_of(subset.begin(), subset.end(), missed)) continue;
    const bool second = squared_gap(twins[1].data(), seat.point.data(), dim) <
                        squared_gap(twins[0].data(), seat.point.data(), dim);
    wanted[second ? 1 : 0] = false;
  }
  const int better = wanted[0] && wanted[1] && cost_at(twins[1].data()) < cost_at(twins[0].data());
  for (const int side : {better, 1 - better}) {
    if (wanted[side] && std::isfinite(twins[side][0])) consider(twins[side]);
  }
  if (!lifts || seats_.empty()) return;
  // A seat that has stayed in the anchors' flat may only be at rest there.
  double rise = 0;
  for (Index c = 0; c < dim; ++c)
    rise += (seats_[0].point[c] - twins[0][c]) * (twins[1][c] - twins[0][c]);
  if (10 * std::abs(rise) < squared_gap(twins[0].data(), twins[1].data(), dim)) consider(twins[1]);
}

Indices Resection::widest_subset() const {
  const auto& ties = *ties_;
  const Index dim = model_.dim();
  Values edges(ties.size() * dim), axis(dim);
  for (Index t = 0; t < count_of(ties); ++t) {
    for (Index c = 0; c < dim; ++c) edges[t * dim + c] = ties[t].anchor[c] - ties[0].anchor[c];
    for (const auto& [kept, coordinate] : kept_) edges[t * dim + kept] = 0;
  }
  Indices subset{0};
  while (count_of(subset) < std::min(free_dim(), count_of(ties))) {
    double longest = 0;
    Index best = 0;
    for (Index t = 0; t < count_of(ties); ++t) {
      const double length = dot(&edges[t * dim], &edges[t * dim], dim);
      if (length > longest) std::tie(longest, best) = std::pair(length, t);
    }
    if (longest == 0) break;
    subset.push_back(best);
    std::copy_n(&edges[best * dim], dim, axis.begin());
    for (Index t = 0; t < count_of(ties); ++t) {
      add_scaled(&edges[t * dim], -dot(&edges[t * dim], axis.data(), dim) / longest, axis.data(),
                 dim);
    }
  }
  return subset;
}

// Far anchors hold a seat loosely across their line, and it may then miss all the near ones. So the
// best seat is refined at a width at which its misses count.
void Resection::relent() {
  Values point = seats_[0].point;
  set_scores(point);
  Values misses = picked(scores_, seats_[0].misses);
  for (double& z : misses) z = std::abs(z);
  refine(point, median(misses));
  consider(point);
}

Index Resection::trials_needed() const {
  if (seats_.empty()) return kMostTrials;
  const auto misses = static_cast<double>(seats_[0].misses.size());
  if (misses == 0) return 0;
  const double good = std::pow(1 - misses / static_cast<double>(ties_->size()), model_.dim());
  const double trials = std::log(kMissChance) / std::log1p(-std::max(good, 1e-9));
  return static_cast<Index>(std::min<double>(trials + 1, kMostTrials));
}

const std::vector<Seat>& Resection::locate(const std::vector<Tie>& ties, double offset,
                                           bool holds_offset) {
  ties_ = &ties;
  seats_.clear();
  const Index count = count_of(ties);
  const Index size = std::min(free_dim(), count);
  const Tie& middle = ties[count / 2];
  likelihood_ = Likelihood(2 * middle.value * middle.precision, one_sided_);
  offset_ = std::isnan(offset) ? model_.offset(middle.anchor, shared_) : offset;
  unknowns_ = holds_offset ? model_.dim() : model_.width();
  try_subset(widest_subset());
  if (seats_.empty() || model_.surface().space() != Space::flat) {
    // Spheres meet as above only in flat space; the nearest anchor is a start anywhere.
    const auto nearest = std::min_element(
        ties.begin(), ties.end(), [](const Tie& a, const Tie& b) { return a.value < b.value; });
    Values start(nearest->anchor, nearest->anchor + model_.width());
    if (model_.width() > model_.dim()) start.back() = offset_ - shared_[kCommonOffset];
    for (const auto& [axis, coordinate] : kept_) start[axis] = coordinate;
    consider(start);
  }
  Indices subset = all_indices(size);
  if (count <= std::max<Index>(size + 2, size <= 3 ? 7 : 0)) {
    for (bool more = true; more && trials_needed() > 0; more = next_subset(subset, count)) {
      try_subset(subset);
    }
    return seats_;
  }
  Random random(count);
  Indices order = all_indices(count);
  double subsets = 1;
  for (Index k = 0; k < size; ++k)
    subsets *= static_cast<double>(count - k) / static_cast<double>(k + 1);
  for (Index trial = 0; trial < trials_needed() && static_cast<double>(trial) < 1.5 * subsets;
       ++trial) {
    random.draw(order, size);
    std::copy_n(order.begin(), size, subset.begin());
    // A rival to the best seat trusts a tie that the best one misses, or a whole cluster of those.
    const Indices& misses = seats_[0].misses;
    const Index trusted = trial % 3 != 2 ? 0 : trial % 2 == 1 && count_of(misses) > size ? size : 1;
    for (Index k = 0; k < trusted; ++k) subset[k] = misses[(trial / 3 + k) % misses.size()];
    try_subset(subset);
  }
  if (!seats_.empty() && count_of(seats_[0].misses) > size) relent();
  return seats_;
}

}  // namespace edmfix::detail
