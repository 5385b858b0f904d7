// A rigid body grown from a seed. Each point joins by the consensus of its readings to those
// before it, so no reading is trusted alone. A point with several possible positions waits for
// more neighbours, and at last is settled by which position lets its own neighbours fit.
#pragma once

#include <queue>
#include <vector>

#include "measured/cliques.hpp"
#include "measured/place.hpp"

namespace edmfix::detail {

struct Body {
  /// The points that have one position relative to the seed; ascending.
  Indices fixed;
  /// Points with spare readings to those, but no single position: they fit a mirror image as
  /// well, or they are `torn` between readings that contradict each other. Both ascending.
  Indices mirrored;
  Indices torn;
  /// All of the above, ascending, and a row of coordinates for each.
  Indices members;
  Matrix points;
};

/// Keeps its O(n) tables between bodies, so that each costs only its own readings.
class Grower {
 public:
  /// Readings flagged in `out` are not used. With `pinned` points, nothing is moved: growth then
  /// only tells which of them the readings fix.
  Grower(const Network& network, Index dim, Control& control, const Flags* out = nullptr,
         const Matrix* pinned = nullptr);

  Body grow(const Seed& seed, const Noise& noise, double gate);

 private:
  const std::vector<Tie>& ties_of(Index point);
  void put(Index point, const Eigen::RowVectorXd& position);
  void drain(Placer& placer);
  /// Whether two positions differ in their distance to some point of the body.
  bool differ(const Placer& placer, const Position& a, const Position& b) const;
  bool look_ahead(Index point, Placer& placer);
  void refine();
  Body harvest(Placer& placer);

  const Network& network_;
  Index dim_;
  Control& control_;
  const Flags* out_;
  const Matrix* pinned_;
  const Noise* noise_ = nullptr;
  double gate_ = 0;

  Matrix points_;
  Flags placed_;
  /// For each point: its placed neighbours, their number when it was last tried, and the sum of
  /// its neighbours' numbers when it last looked ahead.
  Indices anchors_, tried_, looked_;
  Indices order_, frontier_;
  /// A few placed points that span the body, on which a mirror image shows.
  Indices witnesses_;
  std::priority_queue<std::pair<Index, Index>> queue_;
  std::size_t refined_ = 0;
  std::vector<Tie> ties_;
};

/// The noise and gate to grow with. Both are wide: the anchors are themselves still rough.
Noise growth_noise(const Noise& noise);
constexpr double kGrowthGate = 4;

/// A point's readings to its neighbours at `points`.
std::vector<Tie> ties_at(const Network& network, const Matrix& points, const Noise& noise,
                         Index point);

}  // namespace edmfix::detail
