#include "network/network.hpp"

#include <numeric>
#include <utility>

namespace edmfix::detail {
namespace {

// A number for each of a few points of a network of any size, 0 at first. Parts are cut by the
// thousand, and a standard hash map would take most of the time.
class PointMap {
 public:
  explicit PointMap(Index expected) {
    while ((Index{1} << bits_) < 2 * expected) ++bits_;
    slots_.assign(std::size_t{1} << bits_, {-1, 0});
  }

  std::int32_t get(Index point) const { return slots_[slot_of(point)].second; }

  std::int32_t& operator[](Index point) {
    if (2 * used_ >= count_of(slots_)) {
      PointMap larger(2 * used_);
      for (const auto& [key, value] : slots_) {
        if (key >= 0) larger[key] = value;
      }
      *this = std::move(larger);
    }
    auto& [key, value] = slots_[slot_of(point)];
    if (std::exchange(key, static_cast<std::int32_t>(point)) < 0) ++used_;
    return value;
  }

 private:
  std::size_t slot_of(Index point) const {
    std::size_t slot = static_cast<std::uint32_t>(point * 0x9E3779B1U) >> (32U - bits_);
    while (slots_[slot].first >= 0 && slots_[slot].first != point)
      slot = (slot + 1) & (slots_.size() - 1);
    return slot;
  }

  unsigned bits_ = 4;
  Index used_ = 0;
  std::vector<std::pair<std::int32_t, std::int32_t>> slots_;
};

// Each point's place in the list, from 1.
PointMap places_of(const Indices& points) {
  PointMap places(2 * count_of(points));
  for (std::int32_t k = 0; k < count_of(points); ++k) places[points[k]] = k + 1;
  return places;
}

Part renumbered(const Network& network, Indices points, const PointMap& places, Indices readings) {
  Part part{{}, std::move(points), std::move(readings)};
  std::vector<Reading> kept(part.readings.size());
  Values repeats(kept.size());
  for (std::size_t k = 0; k < kept.size(); ++k) {
    Reading& reading = kept[k] = network[part.readings[k]];
    reading.i = places.get(reading.i) - 1;
    reading.j = places.get(reading.j) - 1;
    repeats[k] = network.repeats(part.readings[k]);
  }
  part.network = Network(count_of(part.points), std::move(kept), std::move(repeats));
  return part;
}

}  // namespace

Network::Network(Index n, std::vector<Reading> readings, Values repeats)
    : readings_(std::move(readings)),
      repeats_(std::move(repeats)),
      starts_(n + 1, 0),
      links_(2 * readings_.size()) {
  // A small network is often dense, and then needs no order.
  constexpr Index kFewPoints = 200;
  if (n >= kFewPoints) order_ = std::make_shared<Order>();
  for (const Reading& reading : readings_) {
    ++starts_[reading.i + 1];
    ++starts_[reading.j + 1];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  Indices next = starts_;
  for (std::int32_t r = 0; r < count(); ++r) {
    const Reading& reading = readings_[r];
    links_[next[reading.i]++] = {reading.j, r};
    links_[next[reading.j]++] = {reading.i, r};
  }
}

Network::Links Network::between(Index point, Index other) const {
  const Links all = links(point);
  const Link* first = std::partition_point(all.first, all.last,
                                           [&](const Link& link) { return link.point < other; });
  const Link* last = first;
  while (last != all.last && last->point == other) ++last;
  return {first, last};
}

const Nodes& Network::elimination_order(Budget& budget) const {
  static const Nodes none;
  if (!order_) return none;
  const std::scoped_lock lock(order_->mutex);
  if (!order_->nodes.empty()) return order_->nodes;
  std::vector<Edge> edges(count());
  for (Index r = 0; r < count(); ++r) edges[r] = {readings_[r].i, readings_[r].j};
  const Graph graph(size(), edges);
  return order_->nodes = large() ? sparsest_order(graph, budget) : minimum_degree_order(graph);
}

void Network::order_beside(const std::function<void(Budget&)>& task, Budget& budget) const {
  const auto either = [&](Index k, Budget& own) {
    if (k == 0) return task(own);
    elimination_order(own);
  };
  // On a worker a task cannot be interrupted, so a large network's stays here.
  budget.share(2, either, !large());
}

Flags measured_points(const Network& network) {
  Flags measured(network.size());
  for (Index i = 0; i < network.size(); ++i)
    measured[i] = static_cast<char>(network.links(i).size() > 0);
  return measured;
}

Index Part::place_of(Index point) const {
  const auto found = std::lower_bound(points.begin(), points.end(), point);
  return found != points.end() && *found == point ? found - points.begin() : -1;
}

Part part_of(const Network& network, Indices points) {
  const PointMap places = places_of(points);
  Indices readings;
  readings.reserve(8 * points.size());
  for (auto first = points.begin(); first != points.end(); ++first) {
    const Network::Links links = network.links(*first);
    if (links.size() > 4 * count_of(points)) {
      for (auto second = first + 1; second != points.end(); ++second) {
        for (const Link& link : network.between(*first, *second)) readings.push_back(link.reading);
      }
      continue;
    }
    for (const Link& link : links) {
      if (link.point > *first && places.get(link.point) > 0) {
        readings.push_back(link.reading);
      }
    }
  }
  return renumbered(network, std::move(points), places, std::move(readings));
}

Part part_around(const Network& network, const Indices& points) {
  PointMap places = places_of(points);
  Indices all = points;
  Indices readings;
  for (const Index point : points) {
    for (const Link& link : network.links(point)) {
      std::int32_t& place = places[link.point];
      if (place <= 0 || link.point > point) readings.push_back(link.reading);
      if (place != 0) continue;
      place = -1;
      all.push_back(link.point);
    }
  }
  std::sort(all.begin(), all.end());
  std::sort(readings.begin(), readings.end());
  places = places_of(all);
  return renumbered(network, std::move(all), places, std::move(readings));
}

Indices neighbourhood(const Network& network, const Indices& seeds, Index size) {
  constexpr std::int32_t kTaken = -1;
  PointMap pull(std::min(4 * size, network.size()));
  // By their readings to the points taken, and among equals in the order of arrival.
  std::vector<Indices> waiting;
  Indices served;
  Index top = -1;
  Indices taken;
  const auto take = [&](Index point) {
    if (std::exchange(pull[point], kTaken) == kTaken) return;
    taken.push_back(point);
    // Of an anchor's many neighbours, those numbered like the first seed stand for all.
    Network::Links links = network.links(point);
    if (links.size() > 4 * size) {
      const Link* middle = std::clamp(network.between(point, seeds[0]).first, links.first + size,
                                      links.last - 3 * size);
      links = {middle - size, middle + 3 * size};
    }
    Index previous = -1;
    for (const Link& link : links) {
      std::int32_t& count = pull[link.point];
      if (std::exchange(previous, link.point) == link.point || count == kTaken) continue;
      if (count == count_of(waiting)) {
        waiting.emplace_back();
        served.push_back(0);
      }
      top = std::max<Index>(top, count);
      waiting[count++].push_back(link.point);
    }
  };
  for (const Index seed : seeds) take(seed);
  while (count_of(taken) < size && top >= 0) {
    if (served[top] == count_of(waiting[top])) {
      --top;
    } else {
      take(waiting[top][served[top]++]);
    }
  }
  std::sort(taken.begin(), taken.end());
  return taken;
}

Traversal breadth_first(const Network& network, Index start) {
  Traversal walk;
  Indices depths(network.size(), -1);
  for (Index k = 0; k < network.size(); ++k) {
    const Index root = (start + k) % network.size();
    if (depths[root] >= 0) continue;
    depths[root] = 0;
    walk.starts.push_back(count_of(walk.order));
    walk.order.push_back(root);
    for (Index next = walk.starts.back(); next < count_of(walk.order); ++next) {
      const Index point = walk.order[next];
      walk.depth = std::max(walk.depth, depths[point]);
      for (const Link& link : network.links(point)) {
        if (depths[link.point] >= 0) continue;
        depths[link.point] = depths[point] + 1;
        walk.order.push_back(link.point);
      }
    }
  }
  walk.starts.push_back(network.size());
  return walk;
}

}  // namespace edmfix::detail
