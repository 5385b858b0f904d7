// A table as a graph of readings. Time and memory go by the readings, not by n^2.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "core/ordering.hpp"
#include "core/values.hpp"

namespace edmfix::detail {

/// One measurement of a pair, i < j.
struct Reading {
  std::int32_t i = 0;
  std::int32_t j = 0;
  double value = 0;
  /// Its own stated standard deviation, or 0.
  double deviation = 0;
};

struct Link {
  std::int32_t point = 0;
  std::int32_t reading = 0;
};

class Network {
 public:
  Network() = default;
  /// `readings` are sorted by (i, j). Each is the mean of its `repeats`, or single if there are
  /// none.
  Network(Index n, std::vector<Reading> readings, Values repeats = {});

  Index size() const { return count_of(starts_) - 1; }
  Index count() const { return count_of(readings_); }
  /// Whether one factorisation costs far more than any work on a few of the points.
  bool large() const { return size() >= 5000; }
  const Reading& operator[](Index reading) const { return readings_[reading]; }
  double repeats(Index reading) const { return repeats_.empty() ? 1 : repeats_[reading]; }

  struct Links {
    const Link* first;
    const Link* last;
    const Link* begin() const { return first; }
    const Link* end() const { return last; }
    Index size() const { return last - first; }
  };
  /// Sorted by neighbour; one that was measured twice stands twice.
  Links links(Index point) const {
    return {links_.data() + starts_[point], links_.data() + starts_[point + 1]};
  }
  /// The links of all points are numbered in turn. This is the first point whose own begin at or
  /// after a number.
  Index point_from(Index link) const {
    return std::lower_bound(starts_.begin(), starts_.end(), link) - starts_.begin();
  }
  /// Whether a point has far more readings than another, as an anchor has than a tag.
  bool dwarfs(Index point, Index other) const {
    return links(point).size() > 4 * links(other).size();
  }
  /// Whether all the points that it has readings to dwarf it.
  bool is_tag(Index point) const {
    return std::all_of(links(point).begin(), links(point).end(),
                       [&](const Link& link) { return dwarfs(link.point, point); });
  }
  /// The readings of one pair.
  Links between(Index point, Index other) const;

  /// Calls visit(link) once for each neighbour that has a reading which is not `out`.
  template <class Visit>
  void for_neighbours(Index point, const Flags& out, const Visit& visit) const {
    Index previous = -1;
    for (const Link& link : links(point)) {
      if (out[link.reading] || link.point == previous) continue;
      previous = link.point;
      visit(link);
    }
  }

  /// The order in which a factorisation should take the points, worked out at the first call. For
  /// a small network it is empty.
  const Nodes& elimination_order(Budget& budget) const;
  /// Does a task that has no use for a second thread, while that one finds the order.
  void order_beside(const std::function<void(Budget&)>& task, Budget& budget) const;

 private:
  /// Fits on several threads may ask for it at once.
  struct Order {
    std::mutex mutex;
    Nodes nodes;
  };

  std::shared_ptr<Order> order_;
  std::vector<Reading> readings_;
  Values repeats_;
  Indices starts_{0};
  std::vector<Link> links_;
};

/// The points that have a reading.
Flags measured_points(const Network& network);

/// Some of a network's points with readings among them, renumbered.
struct Part {
  Network network;
  /// The numbers in the whole of the part's points and readings, both ascending.
  Indices points;
  Indices readings;

  /// The number here of a point of the whole, or -1.
  Index place_of(Index point) const;
};

/// The ascending `points`, and the readings among them.
Part part_of(const Network& network, Indices points);

/// The ascending `points` and their neighbours, with the readings that touch the former.
Part part_around(const Network& network, const Indices& points);

/// The seeds, and then whichever point has most readings to those taken, up to `size`; ascending.
Indices neighbourhood(const Network& network, const Indices& seeds, Index size);

/// The points in breadth-first order from `start`, then the other components in the same way.
struct Traversal {
  Indices order;
  /// Where each component starts in `order`, and the end.
  Indices starts;
  Index depth = 0;
};
Traversal breadth_first(const Network& network, Index start = 0);

}  // namespace edmfix::detail
