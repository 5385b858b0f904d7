#include "adjust/anchoring.hpp"

#include "adjust/datum.hpp"
#include "core/sample.hpp"

namespace edmfix::detail {
namespace {

// The side only settles what the known coordinates leave open, and rough positions the rest.
constexpr double kSideWeight = 1e-8;
constexpr double kRoughWeight = 1e-9;

double rounding_of_costs(const Matrix& points) {
  return 1e-14 * (points.rowwise() - points.colwise().mean()).squaredNorm();
}

void add_side_costs(const Anchoring& anchoring, const Matrix& points, const Flags& guides,
                    std::vector<Motion>& motions) {
  for (Index i = 0; anchoring.sided() && i < points.rows(); ++i) {
    if (anchoring.has_height(i) || (!guides.empty() && !guides[i])) continue;
    for (Motion& motion : motions) {
      const double height = motion.coordinate(row_of(points, i), points.cols() - 1);
      motion.cost += kSideWeight * square(std::max(anchoring.beyond(height), 0.0));
    }
  }
}

}  // namespace

Index Anchoring::given(Index point) const {
  if (known.rows() == 0) return 0;
  return std::count_if(row_of(known, point), row_of(known, point + 1),
                       [](double x) { return !std::isnan(x); });
}

double Anchoring::miss(Index point, const double* place) const {
  double sum = 0;
  for (Index k = 0; k < known.cols(); ++k) {
    if (!std::isnan(known(point, k))) sum += square(place[k] - known(point, k));
  }
  return std::sqrt(sum);
}

Anchoring Anchoring::among(const Indices& points) const {
  const auto some = [&](const Matrix& all) { return all.rows() > 0 ? picked(all, points) : all; };
  return {some(known), some(near), partial, lowest, highest};
}

Matrix Anchoring::targets() const {
  Matrix targets = near.rows() > 0 ? near : known;
  for (Index c = 0; c < known.size(); ++c) {
    if (!std::isnan(known.data()[c])) targets.data()[c] = known.data()[c];
  }
  return targets;
}

void Anchoring::turn(Matrix& points, const Indices& moved, bool slides, const Flags& guides) const {
  const Matrix all = targets();
  const auto weight = [&](Index i, Index k) {
    if (std::isnan(all(i, k)) || (!guides.empty() && !guides[i])) return 0.0;
    return known.rows() == 0 || std::isnan(known(i, k)) || contains(moved, i) ? kRoughWeight : 1;
  };
  if (!partial) {
    Values weights(all.rows());
    for (Index i = 0; i < all.rows(); ++i) weights[i] = weight(i, 0);
    align(points, all, weights, slides);
    return;
  }
  Matrix weights(all.rows(), all.cols());
  for (Index i = 0; i < all.rows(); ++i) {
    for (Index k = 0; k < all.cols(); ++k) weights(i, k) = weight(i, k);
  }
  std::vector<Motion> motions = motions_towards(points, all, weights);
  add_side_costs(*this, points, guides, motions);
  cheapest(motions, points).move(points);
}

std::vector<Motion> Anchoring::equal_frames(const Matrix& points, const Flags& guides) const {
  Matrix weights = targets();
  for (Index c = 0; c < weights.size(); ++c)
    weights.data()[c] = guides[c / weights.cols()] && !std::isnan(weights.data()[c]) ? 1 : 0;
  std::vector<Motion> motions = motions_towards(points, points, weights);
  add_side_costs(*this, points, guides, motions);
  const double most = motions[0].cost + rounding_of_costs(points);
  motions.erase(std::remove_if(motions.begin(), motions.end(),
                               [&](const Motion& motion) { return motion.cost > most; }),
                motions.end());
  return motions;
}

// The free coordinates are taken at random, since no layout is known yet.
bool Anchoring::fixes_a_length(const Flags& guides) const {
  Indices points;
  for (Index i = 0; i < known.rows(); ++i) {
    if (!guides[i] || given(i) == 0) continue;
    if (whole(i) && !points.empty() && whole(points[0]) && miss(i, row_of(known, points[0])) > 0)
      return true;
    points.push_back(i);
  }
  if (points.empty() || !partial) return false;
  Matrix places = picked(known, points);
  Flags held(places.size());
  double extent = 0;
  for (Index c = 0; c < places.size(); ++c) extent = std::fmax(extent, std::abs(places.data()[c]));
  Random random;
  for (Index c = 0; c < places.size(); ++c) {
    held[c] = static_cast<char>(!std::isnan(places.data()[c]));
    if (!held[c]) places.data()[c] = extent * random.uniform();
  }
  return free_drifts(places, held, true, true).size() == free_drifts(places, held, true).size();
}

const Motion& cheapest(const std::vector<Motion>& motions, const Matrix& points) {
  const double rounding = rounding_of_costs(points);
  const Motion* best = motions.data();
  for (const Motion& motion : motions) {
    if (motion.cost < best->cost - rounding) best = &motion;
  }
  return *best;
}

}  // namespace edmfix::detail
