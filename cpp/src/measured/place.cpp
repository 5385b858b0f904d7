#include "measured/place.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace edmfix::detail {
namespace {

using Anchor = Eigen::Map<const Eigen::RowVectorXd>;

// A position from `dim` readings alone magnifies their errors, so the gate starts this much
// wider. Exact data can afford a great deal: a wrong reading is rarely so nearly right.
constexpr double kNoisyWidening = 3;
constexpr double kExactWidening = 1e4;
// Odds of e^6, about 400, to one; a loss is twice a log-likelihood.
constexpr double kDecisiveLoss = 12;
// The chance to miss a position that as many readings support as the best one found.
constexpr double kMissChance = 1e-5;
constexpr Index kMostTrials = 600;
constexpr Index kMostEnumerated = 130;
constexpr Index kMostRepeats = 8;
constexpr std::size_t kMostPositions = 24;
// An anchor this close to the flat of the others, relative to its distance, adds no direction.
constexpr double kDependent = 1e-6;

double subset_count(Index count, Index size) {
  double subsets = 1;
  for (Index k = 0; k < size; ++k) {
    subsets *= static_cast<double>(count - k) / static_cast<double>(k + 1);
  }
  return subsets;
}

bool next_subset(Indices& subset, Index count) {
  const auto size = static_cast<Index>(subset.size());
  for (Index k = size - 1; k >= 0; --k) {
    if (subset[k] == count - size + k) continue;
    std::iota(subset.begin() + k, subset.end(), subset[k] + 1);
    return true;
  }
  return false;
}

}  // namespace

Placer::Placer(Index dim, const Noise& noise, double gate)
    : dim_(dim),
      noise_(noise),
      gate_(gate),
      wide_gate_(gate * (noise.exact() ? kExactWidening : kNoisyWidening)),
      margin_(std::min(kDecisiveLoss, 0.75 * gate * gate)),
      reach_(gate * noise.sigma(noise.typical()) /
             (noise.squared() ? 2 * noise.length(noise.typical()) : 1)),
      basis_(dim, dim),
      normal_(dim, dim),
      factor_(dim),
      foot_(dim),
      edge_(dim),
      trial_(dim),
      step_(dim) {}

inline double Placer::score(const Tie& tie, const Eigen::RowVectorXd& point) const {
  double squared = 0;
  for (Index k = 0; k < dim_; ++k)
    squared += (point[k] - tie.anchor[k]) * (point[k] - tie.anchor[k]);
  return std::abs(tie.value - noise_.entry(squared)) / tie.sigma;
}

double Placer::loss(const Eigen::RowVectorXd& point, double limit) const {
  double sum = 0;
  for (const Tie& tie : *ties_) {
    const double size = std::min(limit, score(tie, point));
    sum += size * size;
  }
  return sum;
}

bool Placer::alike(const Position& a, const Position& b, const double* anchor) const {
  const double value = noise_.entry((a.point - Anchor(anchor, dim_)).squaredNorm());
  return score({anchor, value, noise_.sigma(value)}, b.point) <= gate_;
}

double Placer::improve(Eigen::RowVectorXd& point, double limit) {
  normal_.setZero();
  step_.setZero();
  double before = 0;
  for (const Tie& tie : *ties_) {
    edge_ = point - Anchor(tie.anchor, dim_);
    const double value = noise_.entry(edge_.squaredNorm());
    const double size = (tie.value - value) / tie.sigma;
    before += std::min(limit * limit, size * size);
    if (!(std::abs(size) < limit) || value == 0) continue;
    edge_ *= (noise_.squared() ? 2 : 1 / value) / tie.sigma;
    for (Index k = 0; k < dim_; ++k) {
      step_[k] += size * edge_[k];
      for (Index l = 0; l <= k; ++l) normal_(k, l) += edge_[k] * edge_[l];
    }
  }
  // A direction that no reading holds must not be stepped along.
  normal_.diagonal().array() += kDependent * kDependent * normal_.trace();
  if (factor_.compute(normal_).info() != Eigen::Success) return 0;
  factor_.solveInPlace(step_);
  for (int halving = 0; halving < 6; ++halving, step_ /= 4) {
    trial_ = point + step_.transpose();
    const double gain = before - loss(trial_, limit);
    if (gain > 0) {
      point = trial_;
      return gain;
    }
    if (gain > -1e-3) break;
  }
  return 0;
}

void Placer::consider(const Eigen::RowVectorXd& start) {
  const auto& ties = *ties_;
  const auto far_off = std::count_if(
      ties.begin(), ties.end(), [&](const Tie& tie) { return !(score(tie, start) < wide_gate_); });
  if (!found_.empty() && static_cast<std::size_t>(far_off) > found_[0].misses.size() + 1) return;

  // Most subsets lead to a position that is known already; a few tries at each are enough.
  const auto beside = [&](const Position& known) {
    return (known.point - start).norm() <= reach_ * wide_gate_ / gate_;
  };
  if (std::any_of(found_.begin(), found_.end(), beside) && ++repeats_ > kMostRepeats + 2 * dim_)
    return;

  Position position{start};
  double limit = wide_gate_;
  for (int step = 0; step < 30; ++step) {
    const double gain = improve(position.point, limit);
    if (limit == gate_ && gain < 0.01) break;
    double worst = 0;
    for (const Tie& tie : ties) {
      const double size = score(tie, position.point);
      if (size < limit) worst = std::max(worst, size);
    }
    limit = std::max(gate_, worst / 2);
  }
  position.loss = loss(position.point, gate_);
  const double* counted = nullptr;
  for (const Tie& tie : ties) {
    if (!(score(tie, position.point) < gate_)) {
      position.misses.push_back(tie.id);
    } else if (std::exchange(counted, tie.anchor) != tie.anchor) {
      ++position.support;
    }
  }

  const auto same = std::find_if(found_.begin(), found_.end(), [&](const Position& other) {
    return other.misses == position.misses && near(other.point, position.point);
  });
  if (same != found_.end()) {
    if (same->loss <= position.loss) return;
    found_.erase(same);
  }
  const auto later = std::find_if(found_.begin(), found_.end(), [&](const Position& other) {
    return other.loss > position.loss;
  });
  found_.insert(later, std::move(position));
  while (found_.size() > kMostPositions || found_.back().loss > found_[0].loss + margin_) {
    found_.pop_back();
  }
}

// The spheres about the subset's anchors meet above and below a foot in the anchors' flat.
void Placer::try_subset(const Indices& subset) {
  const Tie& first = (*ties_)[subset[0]];
  const Anchor origin(first.anchor, dim_);
  const double radius = noise_.length(first.value);
  const auto orthogonalise = [&](Index rank) {
    for (Index k = 0; k < rank; ++k) edge_ -= edge_.dot(basis_.row(k)) * basis_.row(k);
    return edge_.norm();
  };
  foot_.setZero();
  Index rank = 0;
  for (std::size_t k = 1; k < subset.size(); ++k) {
    const Tie& tie = (*ties_)[subset[k]];
    edge_ = Anchor(tie.anchor, dim_) - origin;
    const double span = edge_.squaredNorm();
    const double other = noise_.length(tie.value);
    const double along = (radius * radius + span - other * other) / 2 - foot_.dot(edge_);
    const double height = orthogonalise(rank);
    if (height <= kDependent * std::max(std::sqrt(span), radius)) continue;
    basis_.row(rank) = edge_ / height;
    foot_ += along / height * basis_.row(rank++);
  }
  Index freest = 0;
  basis_.topRows(rank).colwise().squaredNorm().minCoeff(&freest);
  edge_ = Eigen::RowVectorXd::Unit(dim_, freest);
  edge_ /= orthogonalise(rank);
  const double height = radius * radius - foot_.squaredNorm();
  const Eigen::RowVectorXd foot = origin + foot_;
  if (!foot.allFinite()) return;
  if (!(height > noise_.tolerance().block())) return consider(foot);
  const Eigen::RowVectorXd lift = std::sqrt(height) * edge_;
  consider(foot + lift);
  consider(foot - lift);
}

Indices Placer::widest_subset() const {
  const auto& ties = *ties_;
  const auto count = static_cast<Index>(ties.size());
  Matrix offsets(count, dim_);
  for (Index t = 0; t < count; ++t) {
    offsets.row(t) = Anchor(ties[t].anchor, dim_) - Anchor(ties[0].anchor, dim_);
  }
  Indices subset{0};
  while (static_cast<Index>(subset.size()) < std::min(dim_, count)) {
    offsets.rowwise().squaredNorm().maxCoeff(&subset.emplace_back());
    const Eigen::RowVectorXd axis = offsets.row(subset.back()).normalized();
    for (Index t = 0; t < count; ++t) offsets.row(t) -= offsets.row(t).dot(axis) * axis;
  }
  return subset;
}

Index Placer::trials_needed() const {
  if (found_.empty()) return kMostTrials;
  const auto misses = static_cast<double>(found_[0].misses.size());
  if (misses == 0) return 0;
  const double good = std::pow(1 - misses / static_cast<double>(ties_->size()), dim_);
  // Half of the trials are spent on rivals.
  const double trials = 2 * std::log(kMissChance) / std::log1p(-good);
  // A noisy position needs a majority, which takes far fewer trials to find.
  const double most =
      noise_.exact()
          ? kMostTrials
          : std::min<double>(kMostTrials, 20 * std::exp2(static_cast<double>(dim_) / 2 + 1));
  return static_cast<Index>(good > 0 ? std::min(trials + 1, most) : most);
}

std::vector<Position> Placer::place(const std::vector<Tie>& ties) {
  ties_ = &ties;
  found_.clear();
  repeats_ = 0;
  const auto count = static_cast<Index>(ties.size());
  const Index size = std::min(dim_, count);
  try_subset(widest_subset());
  Indices subset = all_indices(size);
  if (trials_needed() > 0 && subset_count(count, size) <= kMostEnumerated) {
    do {
      try_subset(subset);
    } while (trials_needed() > 0 && next_subset(subset, count));
  } else {
    Random random(count);
    Indices order = all_indices(count);
    for (Index trial = 0; trial < trials_needed(); ++trial) {
      random.draw(order, size);
      std::copy_n(order.begin(), size, subset.begin());
      // A rival to the best position trusts a reading that the best one misses.
      if (trial % 2 == 1 && !found_.empty()) {
        const Index id = found_[0].misses[(trial / 2) % found_[0].misses.size()];
        subset[0] =
            std::find_if(ties.begin(), ties.end(), [&](const Tie& t) { return t.id == id; }) -
            ties.begin();
      }
      try_subset(subset);
    }
  }
  if (found_.empty()) consider(Anchor(ties[0].anchor, dim_));
  return std::move(found_);
}

}  // namespace edmfix::detail
