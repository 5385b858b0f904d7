#include "core/ordering.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <array>
#include <numeric>

#include "core/values.hpp"

namespace edmfix::detail {
namespace {

// Cutting a smaller part than this costs more than it saves.
constexpr Index kLeafNodes = 400;
// The band that is searched for a cut has this many nodes for each one at its middle.
constexpr Index kBandWidth = 12;

// The fewest nodes that part the `sources` of a graph from its `sinks`, by a maximum flow in which
// each node carries one unit. A node is two states: 2 v is its entrance, and 2 v + 1 its exit.
Nodes least_cut(const Graph& graph, const Nodes& sources, const Flags& sinks) {
  constexpr std::int32_t kNone = -1;
  constexpr std::int32_t kSource = -2;
  Nodes feeder(graph.size(), kNone), parent, root(2 * graph.size()), queue;
  Flags served;
  // Each round grows a tree from every source, and sends a unit through each that finds a sink.
  do {
    parent.assign(2 * graph.size(), kNone);
    served.assign(graph.size(), 0);
    queue.clear();
    const auto reach = [&](std::int32_t state, std::int32_t from) {
      if (parent[state] != kNone) return;
      parent[state] = from;
      root[state] = from == kSource ? state / 2 : root[from];
      queue.push_back(state);
    };
    for (const std::int32_t node : sources) reach(2 * node, kSource);
    // NOLINTNEXTLINE(modernize-loop-convert): the queue grows inside the loop.
    for (std::size_t next = 0; next < queue.size(); ++next) {
      const std::int32_t state = queue[next];
      const std::int32_t node = state / 2;
      if (served[root[state]]) continue;
      if (state % 2 == 0) {
        if (feeder[node] != kSource) reach(2 * (feeder[node] < 0 ? node : feeder[node]) + 1, state);
      } else if (!sinks[node]) {
        for (const std::int32_t other : graph[node]) reach(2 * other, state);
        if (feeder[node] != kNone) reach(2 * node, state);
      } else {
        served[root[state]] = 1;
        for (std::int32_t exit = state; exit != kSource; exit = parent[parent[exit]]) {
          const std::int32_t entered = parent[exit] / 2;
          const std::int32_t from = parent[parent[exit]];
          feeder[entered] = from == kSource ? kSource : from / 2 == entered ? kNone : from / 2;
        }
      }
    }
  } while (count_set(served) > 0);
  Nodes cut;
  for (std::int32_t node = 0; node < graph.size(); ++node) {
    if (parent[2 * std::size_t(node)] != kNone && parent[2 * node + 1] == kNone)
      cut.push_back(node);
  }
  return cut;
}

// The hops from one node to each, and a node that is farthest.
std::pair<Nodes, std::int32_t> hops_from(const Graph& graph, std::int32_t start) {
  Nodes hops(graph.size(), -1), queue{start};
  queue.reserve(graph.size());
  hops[start] = 0;
  // NOLINTNEXTLINE(modernize-loop-convert): the queue grows inside the loop.
  for (std::size_t next = 0; next < queue.size(); ++next) {
    for (const std::int32_t other : graph[queue[next]]) {
      if (hops[other] >= 0) continue;
      hops[other] = hops[queue[next]] + 1;
      queue.push_back(other);
    }
  }
  return {std::move(hops), queue.back()};
}

// Hops to four far corners serve as coordinates. Bit k of a node says on which side it is of the
// median in direction k.
constexpr int kDirections = 4;
Flags halves(const Graph& graph) {
  const auto [west, east_end] = hops_from(graph, static_cast<std::int32_t>(graph.size() - 1));
  const Nodes east = hops_from(graph, east_end).first;
  Nodes key(graph.size());
  std::transform(west.begin(), west.end(), east.begin(), key.begin(),
                 [](std::int32_t a, std::int32_t b) { return std::min(a, b); });
  const auto aside = std::max_element(key.begin(), key.end()) - key.begin();
  const auto [south, north_end] = hops_from(graph, static_cast<std::int32_t>(aside));
  const Nodes north = hops_from(graph, north_end).first;
  constexpr std::array<std::pair<int, int>, kDirections> kMixes{{{1, 0}, {0, 1}, {1, 1}, {1, -1}}};
  Flags sides(graph.size(), 0);
  for (int k = 0; k < kDirections; ++k) {
    for (Index a = 0; a < graph.size(); ++a) {
      key[a] = kMixes[k].first * (west[a] - east[a]) + kMixes[k].second * (south[a] - north[a]);
    }
    Nodes sorted = key;
    const auto middle = sorted.begin() + graph.size() / 2;
    std::nth_element(sorted.begin(), middle, sorted.end());
    Index ties = std::count(middle, sorted.end(), *middle);
    for (Index a = 0; a < graph.size(); ++a) {
      if (key[a] > *middle || (key[a] == *middle && ties-- > 0)) {
        sides[a] = static_cast<char>(sides[a] | 1 << k);
      }
    }
  }
  return sides;
}

// The least cut in a band about the shortest of the borders between halves; none if that border
// takes much of the graph.
Nodes separator(const Graph& graph) {
  const Flags sides = halves(graph);
  std::array<Nodes, kDirections> borders;
  for (std::int32_t node = 0; node < graph.size(); ++node) {
    int crossed = 0;
    for (const std::int32_t other : graph[node]) crossed |= sides[node] ^ sides[other];
    for (int k = 0; crossed != 0 && k < kDirections; ++k) {
      if ((crossed >> k & 1) != 0) borders[k].push_back(node);
    }
  }
  auto* const shortest =
      std::min_element(borders.data(), borders.data() + kDirections,
                       [](const Nodes& a, const Nodes& b) { return a.size() < b.size(); });
  const auto side = [&](Index node) { return sides[node] >> (shortest - borders.data()) & 1; };
  Nodes& band = *shortest;
  if (2 * count_of(band) > graph.size()) return {};
  const Index most = std::min(kBandWidth * count_of(band), graph.size() / 3) / 2;
  std::array<Index, 2> taken{};
  Nodes place(graph.size(), -1), sources;
  for (std::int32_t k = 0; k < count_of(band); ++k) {
    place[band[k]] = k;
    ++taken[side(band[k])];
  }
  std::vector<Edge> edges;
  Flags sinks;
  for (std::int32_t k = 0; k < count_of(band); ++k) {
    bool at_rim = false;
    for (const std::int32_t other : graph[band[k]]) {
      if (place[other] < 0 && taken[side(other)]++ < most) {
        place[other] = static_cast<std::int32_t>(band.size());
        band.push_back(other);
      }
      if (place[other] > k) edges.emplace_back(k, place[other]);
      at_rim = at_rim || place[other] < 0;
    }
    sinks.push_back(static_cast<char>(at_rim && side(band[k]) == 1));
    if (at_rim && side(band[k]) == 0) sources.push_back(k);
  }
  Nodes cut = least_cut(Graph(count_of(band), edges), sources, sinks);
  for (std::int32_t& node : cut) node = band[node];
  return cut;
}

class Dissection {
 public:
  Dissection(const Graph& whole, Budget& budget)
      : whole_(whole), budget_(budget), halo_(whole.size(), -1) {}

  /// Orders each connected piece of a graph that is left without the `cut`, and then the cut. A
  /// piece is numbered breadth first, so that neighbours lie near each other in memory.
  void add(const Graph& graph, const Nodes& names, const Nodes& cut) {
    constexpr std::int32_t kOpen = -1;
    constexpr std::int32_t kCut = -2;
    Nodes place(graph.size(), kOpen);
    for (const std::int32_t node : cut) place[node] = kCut;
    for (std::int32_t start = 0; start < graph.size(); ++start) {
      if (place[start] != kOpen) continue;
      Nodes members{start};
      std::vector<Edge> edges;
      place[start] = 0;
      for (std::int32_t k = 0; k < count_of(members); ++k) {
        for (const std::int32_t other : graph[members[k]]) {
          if (place[other] == kOpen) {
            place[other] = static_cast<std::int32_t>(members.size());
            members.push_back(other);
          }
          if (place[other] > k) edges.emplace_back(k, place[other]);
        }
      }
      for (std::int32_t& member : members) member = names[member];
      add_piece(members, std::move(edges));
    }
    for (const std::int32_t node : cut) order.push_back(names[node]);
  }

  Nodes order;

 private:
  void add_piece(const Nodes& names, std::vector<Edge> edges) {
    budget_.spend(100 * static_cast<double>(edges.size()));
    if (count_of(names) > kLeafNodes) {
      const Graph graph(count_of(names), edges);
      if (const Nodes cut = separator(graph); !cut.empty()) {
        edges = std::vector<Edge>();
        return add(graph, names, cut);
      }
    }
    add_leaf(names, std::move(edges));
  }

  // The cuts around a leaf go after it. They take part, tied together so that their degree is high.
  void add_leaf(const Nodes& names, std::vector<Edge> edges) {
    const auto size = static_cast<std::int32_t>(names.size());
    Nodes all = names;
    for (std::int32_t k = 0; k < size; ++k) halo_[names[k]] = k;
    for (std::int32_t k = 0; k < size; ++k) {
      for (const std::int32_t other : whole_[names[k]]) {
        if (halo_[other] < 0) {
          halo_[other] = static_cast<std::int32_t>(all.size());
          all.push_back(other);
        }
        if (halo_[other] >= size) edges.emplace_back(k, halo_[other]);
      }
    }
    for (const std::int32_t name : all) halo_[name] = -1;
    const Index rim = count_of(all) - size;
    const Index ties = std::min<Index>((rim - 1) / 2, 50);
    for (Index a = 0; a < rim; ++a) {
      for (Index b = a + 1; b <= a + ties; ++b) edges.emplace_back(size + a, size + b % rim);
    }
    for (const std::int32_t node : minimum_degree_order(Graph(count_of(all), edges))) {
      if (node < size) order.push_back(names[node]);
    }
  }

  const Graph& whole_;
  Budget& budget_;
  /// A node's number in the leaf at hand and its rim, or -1.
  Nodes halo_;
};

}  // namespace

Graph::Graph(Index nodes, const std::vector<Edge>& edges)
    : starts_(nodes + 1, 0), links_(2 * edges.size()) {
  for (const auto& [a, b] : edges) {
    ++starts_[a + 1];
    ++starts_[b + 1];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  Indices next = starts_;
  for (const auto& [a, b] : edges) {
    links_[next[a]++] = b;
    links_[next[b]++] = a;
  }
}

// Eigen wants the lower triangle with its diagonal, sorted and without repeats.
Nodes minimum_degree_order(const Graph& graph) {
  const Index size = graph.size();
  Eigen::SparseMatrix<char, Eigen::ColMajor, std::int32_t> pattern(size, size);
  pattern.reserve(graph.edges() + size);
  Nodes rows;
  for (std::int32_t node = 0; node < size; ++node) {
    rows.assign(1, node);
    std::copy_if(graph[node].begin(), graph[node].end(), std::back_inserter(rows),
                 [&](std::int32_t other) { return other > node; });
    std::sort(rows.begin(), rows.end());
    rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
    pattern.startVec(node);
    for (const std::int32_t row : rows) pattern.insertBack(row, node) = 1;
  }
  pattern.finalize();
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, std::int32_t> order;
  Eigen::AMDOrdering<std::int32_t>()(pattern.selfadjointView<Eigen::Lower>(), order);
  return {order.indices().data(), order.indices().data() + size};
}

Nodes dissection_order(const Graph& graph, Budget& budget) {
  Dissection dissection(graph, budget);
  Nodes names(graph.size());
  std::iota(names.begin(), names.end(), 0);
  dissection.add(graph, names, {});
  return std::move(dissection.order);
}

// Row k of the factor has an entry at each node on the paths up the elimination tree from its
// earlier neighbours.
Index factor_entries(const Graph& graph, const Nodes& order, Index most) {
  Nodes place(graph.size()), parent(graph.size(), -1), seen(graph.size(), -1);
  for (std::int32_t k = 0; k < graph.size(); ++k) place[order[k]] = k;
  Index entries = graph.size();
  for (std::int32_t k = 0; k < graph.size() && entries <= most; ++k) {
    for (const std::int32_t other : graph[order[k]]) {
      for (std::int32_t j = place[other]; j < k && std::exchange(seen[j], k) != k; j = parent[j]) {
        if (parent[j] < 0) parent[j] = k;
        ++entries;
      }
    }
  }
  return entries;
}

Nodes sparsest_order(const Graph& graph, Budget& budget) {
  constexpr Index kHopeless = 1'000'000'000;
  std::array<Nodes, 2> orders;
  std::array<Index, 2> entries{};
  budget.share(2, [&](Index k, Budget& share) {
    orders[k] = k == 0 ? minimum_degree_order(graph) : dissection_order(graph, share);
    entries[k] = factor_entries(graph, orders[k], kHopeless);
  });
  return std::move(orders[entries[1] < entries[0] ? 1 : 0]);
}

}  // namespace edmfix::detail
