#include "measured/grow.hpp"

#include <algorithm>
#include <utility>

#include "measured/least_squares.hpp"

namespace edmfix::detail {
namespace {

// More readings than this add little to a first position; a sample of them is used.
constexpr Index kMostTies = 96;
constexpr std::size_t kMostWitnesses = 48;
constexpr int kNeighboursAsked = 4;
constexpr Index kMostDisputed = 2;

}  // namespace

Grower::Grower(const Network& network, Index dim, Control& control, const Flags* out,
               const Matrix* pinned)
    : network_(network),
      dim_(dim),
      control_(control),
      out_(out),
      pinned_(pinned),
      points_(network.size(), dim),
      placed_(network.size(), 0),
      anchors_(network.size(), 0),
      tried_(anchors_),
      looked_(anchors_) {}

const std::vector<Tie>& Grower::ties_of(Index point) {
  ties_.clear();
  const Index stride = 1 + anchors_[point] / std::max(kMostTies, 8 * dim_);
  Index seen = 0;
  for (const Link& link : network_.links(point)) {
    if (!placed_[link.point] || (out_ != nullptr && (*out_)[link.reading])) continue;
    if (seen++ % stride != 0) continue;
    const double value = network_[link.reading].value;
    ties_.push_back({points_.row(link.point).data(), value, noise_->sigma(value), link.reading});
  }
  return ties_;
}

void Grower::put(Index point, const Eigen::RowVectorXd& position) {
  points_.row(point) = pinned_ != nullptr ? Eigen::RowVectorXd(pinned_->row(point)) : position;
  placed_[point] = 1;
  order_.push_back(point);
  // The first points, and then ever fewer.
  if (order_.size() <= static_cast<std::size_t>(dim_) + 2 ||
      (order_.size() & (order_.size() - 1)) == 0) {
    witnesses_.push_back(point);
  }
  Index previous = -1;
  for (const Link& link : network_.links(point)) {
    if (placed_[link.point] || (out_ != nullptr && (*out_)[link.reading])) continue;
    if (std::exchange(previous, link.point) == link.point) continue;
    const Index count = ++anchors_[link.point];
    if (count == 1) frontier_.push_back(link.point);
    // A point that failed is tried again only with a good many more anchors.
    const Index wanted = std::min(dim_ + 1, static_cast<Index>(order_.size()));
    if (count >= wanted && 4 * count > 5 * tried_[link.point]) queue_.emplace(count, -link.point);
  }
}

bool Grower::differ(const Placer& placer, const Position& a, const Position& b) const {
  return std::any_of(witnesses_.begin(), witnesses_.end(), [&](Index witness) {
    return !placer.alike(a, b, points_.row(witness).data());
  });
}

void Grower::drain(Placer& placer) {
  while (!queue_.empty()) {
    const auto [count, negated] = queue_.top();
    const Index point = -negated;
    queue_.pop();
    const Index wanted = std::min(dim_ + 1, static_cast<Index>(order_.size()));
    if (placed_[point] || count != anchors_[point] || count < wanted) continue;
    control_.poll();
    tried_[point] = count;
    const std::vector<Position> positions = placer.place(ties_of(point));
    const Position& best = positions[0];
    // Noisy readings can agree by chance, so they need a majority.
    const bool outvoted =
        !noise_->exact() && static_cast<Index>(best.misses.size()) >= best.support;
    if (best.support < wanted || outvoted) continue;
    const auto rival = [&](const Position& other) { return differ(placer, best, other); };
    if (std::any_of(positions.begin() + 1, positions.end(), rival)) continue;
    // The first point off a flat body may take either side; later ones must agree with it.
    if (positions.size() > 1 && witnesses_.size() < kMostWitnesses) witnesses_.push_back(point);
    put(point, best.point);
    if (pinned_ == nullptr && order_.size() >= 2 * refined_) refine();
  }
}

bool Grower::look_ahead(Index point, Placer& placer) {
  Indices asked;
  Index stamp = anchors_[point];
  for (const Link& link : network_.links(point)) {
    if (placed_[link.point] || (out_ != nullptr && (*out_)[link.reading])) continue;
    if (anchors_[link.point] < dim_ || (!asked.empty() && asked.back() == link.point)) continue;
    stamp += anchors_[link.point];
    asked.push_back(link.point);
  }
  if (std::exchange(looked_[point], stamp) == stamp) return false;
  std::stable_sort(asked.begin(), asked.end(),
                   [&](Index a, Index b) { return anchors_[a] > anchors_[b]; });
  asked.resize(std::min<std::size_t>(asked.size(), kNeighboursAsked));

  control_.poll();
  std::vector<Position> positions = placer.place(ties_of(point));
  // Where several readings disagree, a neighbour's word will not settle it.
  const auto misses = static_cast<Index>(positions[0].misses.size());
  if (misses > std::min(positions[0].support, kMostDisputed)) return false;
  if (asked.empty() && positions[0].support <= dim_) return false;
  placed_[point] = 1;
  for (Position& position : positions) {
    points_.row(point) = position.point;
    for (const Index other : asked) position.loss += placer.place(ties_of(other))[0].loss;
  }
  placed_[point] = 0;
  const Position& best =
      *std::min_element(positions.begin(), positions.end(),
                        [](const Position& a, const Position& b) { return a.loss < b.loss; });
  const auto rival = [&](const Position& other) {
    return other.loss < best.loss + placer.margin() && differ(placer, best, other);
  };
  if (std::any_of(positions.begin(), positions.end(), rival)) return false;
  // With dim readings, the position stands only on having beaten another.
  const auto beaten = [&](const Position& other) { return differ(placer, best, other); };
  if (best.support <= dim_ && std::none_of(positions.begin(), positions.end(), beaten))
    return false;
  put(point, best.point);
  return true;
}

// Errors pile up along a growth. Spreading them each time the body doubles costs O(1) fits.
void Grower::refine() {
  constexpr int kSteps = 2;
  refined_ = order_.size();
  Indices members = order_;
  std::sort(members.begin(), members.end());
  const Part part = part_of(network_, members);
  Matrix points = points_(members, Eigen::all);
  Vector weights = fitted_values(part.network, noise_->squared(), points);
  for (Index r = 0; r < weights.size(); ++r) {
    const double sigma = noise_->sigma(weights[r]);
    weights[r] =
        std::abs(part.network[r].value - weights[r]) < gate_ * sigma ? 1 / (sigma * sigma) : 0;
  }
  LeastSquares(part.network, noise_->squared(), points, weights, control_).minimise(kSteps);
  points_(members, Eigen::all) = points;
}

Body Grower::harvest(Placer& placer) {
  Body body;
  body.fixed = order_;
  std::sort(body.fixed.begin(), body.fixed.end());
  std::sort(frontier_.begin(), frontier_.end());
  body.members = body.fixed;
  for (const Index point : frontier_) {
    if (pinned_ != nullptr || placed_[point] || anchors_[point] <= dim_) continue;
    const Position best = placer.place(ties_of(point))[0];
    points_.row(point) = best.point;
    (best.misses.empty() ? body.mirrored : body.torn).push_back(point);
    body.members.push_back(point);
  }
  std::sort(body.members.begin(), body.members.end());
  body.points = points_(body.members, Eigen::all);

  for (const Indices* touched : {&order_, &frontier_}) {
    for (const Index point : *touched) {
      anchors_[point] = tried_[point] = looked_[point] = 0;
      placed_[point] = 0;
    }
  }
  order_.clear();
  frontier_.clear();
  witnesses_.clear();
  return body;
}

Body Grower::grow(const Seed& seed, const Noise& noise, double gate) {
  noise_ = &noise;
  gate_ = gate;
  Placer placer(dim_, noise, gate);
  for (std::size_t k = 0; k < seed.points.size(); ++k) {
    put(seed.points[k], seed.coordinates.row(static_cast<Index>(k)));
  }
  refined_ = order_.size();
  drain(placer);
  for (bool moved = true; moved;) {
    moved = false;
    frontier_.erase(std::remove_if(frontier_.begin(), frontier_.end(),
                                   [&](Index point) { return placed_[point] != 0; }),
                    frontier_.end());
    // NOLINTNEXTLINE(modernize-loop-convert): the frontier grows inside the loop.
    for (std::size_t k = 0; k < frontier_.size(); ++k) {
      const Index point = frontier_[k];
      if (placed_[point] || anchors_[point] < dim_ || !look_ahead(point, placer)) continue;
      drain(placer);
      moved = true;
    }
  }
  return harvest(placer);
}

Noise growth_noise(const Noise& noise) {
  // Exact growth piles up rounding errors; this leaves three digits for them.
  constexpr double kExactSlack = 1000;
  constexpr double kNoisySlack = 2;
  const bool single = noise.tolerance().unit() > 1e-10 * std::pow(noise.length(noise.typical()), 2);
  return noise.widened(noise.exact() && !single ? kExactSlack : kNoisySlack);
}

std::vector<Tie> ties_at(const Network& network, const Matrix& points, const Noise& noise,
                         Index point) {
  std::vector<Tie> ties;
  for (const Link& link : network.links(point)) {
    const double value = network[link.reading].value;
    ties.push_back({points.row(link.point).data(), value, noise.sigma(value), link.reading});
  }
  return ties;
}

}  // namespace edmfix::detail
