#include "propose/trilateration.hpp"

#include <queue>
#include <tuple>

#include "propose/resection.hpp"

namespace edmfix::detail {
namespace {

// A seat is sure when every other costs this much more.
constexpr double kSure = 6;

class Growth {
 public:
  Growth(const Lengths& lengths, Index dim, Random& random, Budget& budget)
      : lengths_(lengths),
        network_(lengths.network),
        dim_(dim),
        random_(random),
        budget_(budget),
        resection_(resection(budget)),
        points_(Matrix::Zero(network_.size(), dim)),
        placed_(network_.size(), 0),
        anchors_(network_.size(), 0),
        tried_(network_.size(), 0) {}

  Matrix from(Seed seed) {
    variance_ = square(std::max(seed.sigma, lengths_.least_sigma));
    Index next = 0;
    while (true) {
      for (Index k = 0; k < count_of(seed.points); ++k) {
        place(seed.points[k], row_of(seed.coordinates, k));
      }
      seat_tags();
      while (advance()) {
      }
      // What is left has no reading to what is placed.
      while (next < network_.size() && (placed_[next] || network_.links(next).size() == 0)) ++next;
      if (next == network_.size()) return std::move(points_);
      seed = best_seed(lengths_, dim_, placed_, random_, budget_);
      if (seed.points.empty()) seed = {{next}, Matrix::Zero(1, dim_)};
    }
  }

 private:
  void place(Index point, const double* position) {
    std::copy_n(position, dim_, row_of(points_, point));
    placements_ += 1 - std::exchange(placed_[point], 1);
    Index previous = -1;
    for (const Link& link : network_.links(point)) {
      if (placed_[link.point] || std::exchange(previous, link.point) == link.point) continue;
      const Index anchors = ++anchors_[link.point];
      fresh_.resize(std::max(count_of(fresh_), anchors + 1));
      fresh_[anchors].waiting.emplace_back(--clock_, link.point);
    }
  }

  Resection resection(Budget& budget) const {
    return {
        RangeModel(flat_space(dim_), Offsets::none, false), {}, lengths_.one_sided, budget, kSure};
  }

  // Points that have readings to placed ones alone, and to enough of them, do not depend on each
  // other. Once the first have shown the level, the rest are seated on all threads.
  void seat_tags() {
    constexpr Index kAtOnce = 256;
    Indices tags;
    for (Index anchors = dim_ + 1; anchors < count_of(fresh_); ++anchors) {
      for (const auto& [clock, point] : fresh_[anchors].waiting) {
        if (!placed_[point] && anchors == network_.links(point).size()) tags.push_back(point);
      }
    }
    if (count_of(tags) >= 2 * kAtOnce) {
      make_set(tags);
      for (const Index k : spread_sample(count_of(tags), kAtOnce / 4)) learn(seats_of(tags[k])[0]);
      budget_.share((count_of(tags) + kAtOnce - 1) / kAtOnce, [&](Index task, Budget& share) {
        Resection own = resection(share);
        std::vector<Tie> ties;
        for (Index k = task * kAtOnce; k < std::min((task + 1) * kAtOnce, count_of(tags)); ++k) {
          collect_ties(tags[k], ties);
          std::copy_n(own.locate(ties)[0].point.begin(), dim_, row_of(points_, tags[k]));
        }
      });
      for (const Index point : tags) placed_[point] = 1;
      placements_ += count_of(tags);
    }
  }

  void collect_ties(Index point, std::vector<Tie>& ties) const {
    ties.clear();
    for (const Link& link : network_.links(point)) {
      if (!placed_[link.point]) continue;
      ties.push_back(
          {row_of(points_, link.point), lengths_.values[link.reading], 1 / std::sqrt(variance_)});
    }
    const Index most = 24 + 4 * dim_;
    if (count_of(ties) > most) ties = picked(ties, spread_sample(count_of(ties), most, point));
  }

  const std::vector<Seat>& seats_of(Index point) {
    collect_ties(point, ties_);
    return resection_.locate(ties_);
  }

  // The level follows what the placements leave, since the anchors' own errors add to the noise.
  void learn(const Seat& seat) {
    const Index spare = count_of(ties_) - count_of(seat.misses) - dim_;
    if (count_of(ties_) <= dim_) return;
    const double excess = spare > 0 ? 2 * seat.squares / static_cast<double>(spare) : 8;
    variance_ = std::max(variance_ * (0.8 + 0.2 * excess), square(lengths_.least_sigma));
  }

  // Points that have no reading between them are seldom close, so a guess goes outwards.
  double crowding(Index point, const Values& position) const {
    double sum = 0;
    for (const Link& link : network_.links(point)) {
      if (!placed_[link.point]) continue;
      const Network::Links others = network_.links(link.point);
      for (const Link* other = others.first; other < std::min(others.last, others.first + 32);
           ++other) {
        if (!placed_[other->point] || network_.between(point, other->point).size() > 0) continue;
        sum += 1 / (0.1 + squared_gap(position.data(), row_of(points_, other->point), dim_) /
                              square(lengths_.typical));
      }
    }
    return sum;
  }

  void guess(Index point) {
    std::vector<Seat> seats = seats_of(point);
    learn(seats[0]);
    const Seat* best = seats.data();
    double least = kInfinity;
    for (Seat& seat : seats) {
      for (Index k = 0; count_of(ties_) < dim_ && k < dim_; ++k) {
        seat.point[k] += (random_.uniform() - 0.5) * lengths_.typical / 10;
      }
      const double cost = seat.cost + crowding(point, seat.point) / 2 + random_.uniform() / 2;
      if (cost < least) std::tie(least, best) = std::pair(cost, &seat);
    }
    place(point, best->point.data());
  }

  bool advance() {
    if (placements_ == network_.size()) return false;
    while (!fresh_.empty()) {
      Queue& most = fresh_.back();
      if (most.served == most.waiting.size()) {
        fresh_.pop_back();
        continue;
      }
      const Index anchors = count_of(fresh_) - 1;
      const auto [clock, point] = most.waiting[most.served++];
      if (placed_[point] || anchors != anchors_[point]) continue;
      if (anchors <= dim_) {
        doubtful_.emplace(static_cast<double>(anchors - dim_ - 1) * kSure, clock, point);
        continue;
      }
      if (anchors <= tried_[point] + tried_[point] / 8) continue;
      tried_[point] = anchors;
      const std::vector<Seat>& seats = seats_of(point);
      const Seat& best = seats[0];
      const Index spare = count_of(ties_) - count_of(best.misses) - dim_;
      const double margin = seats.size() > 1 ? seats[1].cost - best.cost : kInfinity;
      if (spare > 0 && margin > kSure && 3 * spare > count_of(best.misses)) {
        learn(best);
        place(point, best.point.data());
        return true;
      }
      doubtful_.emplace(spare > 0 ? std::min(margin, kSure) : -1 / static_cast<double>(anchors),
                        clock, point);
    }
    for (; !doubtful_.empty(); doubtful_.pop()) {
      const Index point = std::get<2>(doubtful_.top());
      if (placed_[point]) continue;
      guess(point);
      return true;
    }
    return false;
  }

  const Lengths& lengths_;
  const Network& network_;
  Index dim_;
  Random& random_;
  Budget& budget_;
  Resection resection_;
  Matrix points_;
  Flags placed_;
  Indices anchors_, tried_;
  double variance_ = 0;
  Index clock_ = 0;
  Index placements_ = 0;
  struct Queue {
    std::vector<std::pair<Index, Index>> waiting;
    std::size_t served = 0;
  };
  /// Points to try, for each number of anchors; and those that were not sure, by how nearly they
  /// were. Each has the clock of its arrival.
  std::vector<Queue> fresh_;
  std::priority_queue<std::tuple<double, Index, Index>> doubtful_;
  std::vector<Tie> ties_;
};

}  // namespace

Matrix trilaterate(const Lengths& lengths, const Seed& seed, Random& random, Budget& budget) {
  return Growth(lengths, seed.coordinates.cols(), random, budget).from(seed);
}

Grown grown_afresh(const Lengths& lengths, Index dim, Budget& budget) {
  Random random;
  const Seed seed = best_seed(lengths, dim, Flags(lengths.network.size(), 0), random, budget);
  if (seed.points.empty()) return {};
  return {seed.points, trilaterate(lengths, seed, random, budget)};
}

}  // namespace edmfix::detail
