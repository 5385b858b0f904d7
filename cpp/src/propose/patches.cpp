#include "propose/patches.hpp"

#include <queue>

#include "adjust/datum.hpp"
#include "core/sparse_ldl.hpp"
#include "network/mirrors.hpp"
#include "propose/trilateration.hpp"

namespace edmfix::detail {
namespace {

// The weight of an edge that has an end in doubt, against a sure one.
constexpr float kDoubtfulWeight = 0.03F;
// The least weights of a sure edge: in a patch that is contested, and in any other.
constexpr float kContestedWeight = 0.05F;
constexpr float kRimWeight = 0.1F;

// A point is covered by a patch that holds most of its neighbours, or plenty of them.
std::vector<Patch> cover(const Network& network, Index dim, Index size) {
  std::vector<Patch> patches;
  Flags covered(network.size(), 0);
  std::vector<std::int32_t> member(network.size(), -1);
  for (const Index start : breadth_first(network).order) {
    if (covered[start] || network.links(start).size() == 0) continue;
    Indices seeds{start};
    // Leaning to the neighbours not yet covered makes for less overlap.
    for (std::size_t k = 0; k < seeds.size() && count_of(seeds) < size / 4; ++k) {
      for (const Link& link : network.links(seeds[k])) {
        if (count_of(seeds) == size / 2) break;
        if ((k > 0 && covered[link.point]) || std::count(seeds.begin(), seeds.end(), link.point))
          continue;
        seeds.push_back(link.point);
      }
    }
    const auto number = static_cast<std::int32_t>(patches.size());
    const Patch& patch = patches.emplace_back(Patch{neighbourhood(network, seeds, size), {}});
    for (const Index point : patch.points) member[point] = number;
    covered[start] = 1;
    for (const Index point : patch.points) {
      if (covered[point]) continue;
      const Network::Links links = network.links(point);
      const Index inside = std::count_if(links.begin(), links.end(),
                                         [&](const Link& l) { return member[l.point] == number; });
      covered[point] = static_cast<char>(10 * inside >= 8 * links.size() || inside >= 5 * dim + 2);
    }
  }
  return patches;
}

class Union {
 public:
  Union(const Network& network, Index dim)
      : network_(network),
        dim_(dim),
        edges_(network.count() * dim, 0),
        weights_(network.count(), 0) {}

  // Keeps each of the patch's edges that no earlier patch gave with more weight, and returns the
  // edges that have become sure. A patch that is not `settled` is first turned onto the known ones.
  Indices add(Patch& patch, bool settled) {
    const Part part = part_of(network_, patch.points);
    const std::vector<float> weights = weights_in(patch, part);
    Matrix& points = patch.layout.points;
    Indices improved;
    with_size(dim_, [&](auto dim) {
      if (!settled) turn_points(points, best_turn(part, edges_in(part, points, dim), weights, dim));
      for (Index r = 0; r < part.network.count(); ++r) {
        const Index reading = part.readings[r];
        if (weights[r] <= weights_[reading]) continue;
        write_edge(part.network[r], points, &edges_[reading * dim], dim);
        const float before = std::exchange(weights_[reading], weights[r]);
        if (before < kRimWeight && weights[r] >= kRimWeight) improved.push_back(reading);
      }
    });
    return improved;
  }

  void clear() { std::fill(weights_.begin(), weights_.end(), 0); }

  // The points whose differences come nearest to the edges: a system in the graph's Laplacian.
  Matrix solve(Budget& budget) const {
    const Index n = network_.size();
    std::vector<SparseLdl::Edge> pairs;
    for (Index r = 0; r < network_.count(); ++r) {
      if (weights_[r] > 0) pairs.emplace_back(network_[r].i, network_[r].j);
    }
    SparseLdl laplacian(n, 1, pairs, 0, network_.elimination_order(budget));
    std::vector<Values> loads(dim_, Values(n, 0));
    for (Index r = 0; r < network_.count(); ++r) {
      if (weights_[r] == 0) continue;
      const auto [i, j] = std::pair(network_[r].i, network_[r].j);
      laplacian.at(laplacian.block(i, i), 0, 0) += weights_[r];
      laplacian.at(laplacian.block(j, j), 0, 0) += weights_[r];
      laplacian.at(laplacian.block(i, j), 0, 0) -= weights_[r];
      for (Index k = 0; k < dim_; ++k) {
        loads[k][i] += weights_[r] * edges_[r * dim_ + k];
        loads[k][j] -= weights_[r] * edges_[r * dim_ + k];
      }
    }
    laplacian.factorise(Values(n, 1e-7), budget);
    Matrix points(n, dim_);
    for (Index k = 0; k < dim_; ++k) {
      laplacian.solve(loads[k]);
      for (Index i = 0; i < n; ++i) points(i, k) = loads[k][i];
    }
    return points;
  }

 private:
  template <class Dim>
  static void write_edge(const Reading& reading, const Matrix& points, double* edge, Dim dim) {
    for (Index k = 0; k < dim; ++k) edge[k] = points(reading.i, k) - points(reading.j, k);
  }

  template <class Dim>
  static Matrix edges_in(const Part& part, const Matrix& points, Dim dim) {
    Matrix edges(part.network.count(), Index{dim});
    for (Index r = 0; r < edges.rows(); ++r)
      write_edge(part.network[r], points, row_of(edges, r), dim);
    return edges;
  }

  // A point at the rim lacks the readings that would show it to be mirrored.
  std::vector<float> weights_in(const Patch& patch, const Part& part) const {
    const auto weight_at = [&](Index a) {
      if (!patch.layout.sure[a]) return kDoubtfulWeight;
      if (patch.contested) return kContestedWeight;
      const Index links = std::min(network_.links(part.points[a]).size(), 8 * dim_);
      const float share =
          static_cast<float>(part.network.links(a).size() + 1) / static_cast<float>(links + 1);
      return std::clamp(share * share, kRimWeight, 1.0F);
    };
    std::vector<float> ends(part.network.size()), weights(part.network.count());
    for (Index a = 0; a < count_of(ends); ++a) ends[a] = weight_at(a);
    for (Index r = 0; r < count_of(weights); ++r)
      weights[r] = std::min(ends[part.network[r].i], ends[part.network[r].j]);
    return weights;
  }

  // Edges that a flip has spoilt lose their say in the later rounds.
  template <class Dim>
  Values best_turn(const Part& part, const Matrix& own, const std::vector<float>& weights,
                   Dim dim) const {
    Values turn;
    auto turned = zeros(dim);
    for (int round = 0; round < 3; ++round) {
      Values products(dim * dim, 0);
      for (Index r = 0; r < own.rows(); ++r) {
        if (weights_[part.readings[r]] == 0) continue;
        const double* edge = row_of(own, r);
        const double* known = &edges_[part.readings[r] * dim];
        const double size = dot(known, known, dim) + dot(edge, edge, dim);
        if (!(size > 0)) continue;
        double share = weights[r] * weights_[part.readings[r]] / size;
        if (round > 0) {
          for (Index k = 0; k < dim; ++k) turned[k] = dot(&turn[k * dim], edge, dim);
          share /= 1 + 50 * squared_gap(known, turned.data(), dim) / size;
        }
        for (Index k = 0; k < dim; ++k) add_scaled(&products[k * dim], share * known[k], edge, dim);
      }
      turn = nearest_orthogonal(products, dim);
    }
    return turn;
  }

  const Network& network_;
  Index dim_;
  Values edges_;
  std::vector<float> weights_;
};

Holders holders_of(const std::vector<Patch>& patches, Index points, bool sure) {
  Holders holders(points);
  for (std::int32_t k = 0; k < count_of(patches); ++k) {
    for (Index a = 0; a < count_of(patches[k].points); ++a) {
      if ((patches[k].layout.sure[a] != 0) == sure) holders[patches[k].points[a]].push_back(k);
    }
  }
  return holders;
}

// The patch that shares most sure edges with the union goes next, as in Prim's algorithm. Returns
// the patches in the order taken.
Indices unite(const Network& network, std::vector<Patch>& patches, const Holders& sure_in,
              Union& whole, Budget& budget) {
  const Holders holders = holders_of(patches, network.size(), false);
  Indices order = all_indices(count_of(patches));
  const auto say = [&](Index k) -> double { return patches[k].contested ? kContestedWeight : 1; };
  Values merits(patches.size());
  for (const Index k : order)
    merits[k] = say(k) * static_cast<double>(count_set(patches[k].layout.sure));
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return merits[a] > merits[b]; });
  Indices sequence;
  Values shared(patches.size(), 0);
  Flags done(patches.size(), 0), reached(network.size(), 0);
  std::priority_queue<std::pair<double, Index>> waiting;
  for (const Index root : order) {
    for (waiting.emplace(0, root); !waiting.empty();) {
      const Index k = waiting.top().second;
      waiting.pop();
      if (std::exchange(done[k], 1)) continue;
      sequence.push_back(k);
      Indices touched;
      for (const Index r : whole.add(patches[k], false)) {
        const auto* few = &sure_in[network[r].i];
        const auto* many = &sure_in[network[r].j];
        if (few->size() > many->size()) std::swap(few, many);
        for (const std::int32_t other : *few) {
          if (done[other] || !std::binary_search(many->begin(), many->end(), other)) continue;
          shared[other] += 1;
          touched.push_back(other);
        }
      }
      for (const Index point : patches[k].points) {
        if (std::exchange(reached[point], 1)) continue;
        for (const auto* list : {&holders[point], &sure_in[point]}) {
          for (const std::int32_t other : *list) {
            shared[other] += kDoubtfulWeight;
            touched.push_back(other);
          }
        }
      }
      make_set(touched);
      for (const Index other : touched) waiting.emplace(say(other) * shared[other], other);
      budget.spend(2000 * static_cast<double>(patches[k].points.size()));
    }
  }
  return sequence;
}

void turn_and_add(const Lengths& lengths, std::vector<Patch> patches, Union& whole,
                  Budget& budget) {
  const Network& network = lengths.network;
  const Holders sure_in = holders_of(patches, network.size(), true);
  const std::vector<Overlap> overlaps =
      overlaps_of(patches, sure_in, lengths.typical / 1000, budget);
  contest(patches, overlaps);
  const Indices sequence = unite(network, patches, sure_in, whole, budget);
  const Flags settled = synchronise(patches, overlaps, budget);
  whole.clear();
  for (const bool wanted : {true, false}) {
    for (const Index k : sequence) {
      if ((settled[k] != 0) != wanted) continue;
      whole.add(patches[k], wanted);
      budget.spend(1000 * static_cast<double>(patches[k].points.size()));
    }
  }
}

}  // namespace

std::optional<PatchLayout> grown_patch(const Lengths& lengths, Index dim, Budget& budget) {
  const Network& network = lengths.network;
  Grown grown = grown_afresh(lengths, dim, budget);
  if (grown.seed.empty()) return std::nullopt;
  PatchLayout layout{std::move(grown.points), {}};
  Values misfits(network.count());
  for (Index r = 0; r < network.count(); ++r) {
    misfits[r] = std::abs(lengths.values[r] - gap(row_of(layout.points, network[r].i),
                                                  row_of(layout.points, network[r].j), dim));
  }
  // Placing the points has used up some of the noise.
  const Values sigmas(network.count(), std::max(2.5 * median(misfits), lengths.least_sigma));
  Flags out(network.count(), 0);
  Indices missed(network.size(), 0);
  for (Index r = 0; r < network.count(); ++r) {
    if (misfits[r] < 5 * sigmas[r]) continue;
    out[r] = 1;
    ++missed[network[r].i];
    ++missed[network[r].j];
  }
  // Points that miss several readings, as those along a fold do, are left out of the test.
  for (Index point = 0; point < network.size(); ++point) {
    if (missed[point] <= 2) continue;
    for (const Link& link : network.links(point)) out[link.reading] = 1;
  }
  const Embedding embedding{network, layout.points, dim, out, sigmas};
  const auto borne_out = [&](const Indices& simplex) {
    layout.sure = trilaterated_body(embedding, simplex, budget);
    return count_of(simplex) > dim && 6 * count_set(layout.sure) >= 5 * network.size();
  };
  if (borne_out(grown.seed)) return layout;
  // The seed may lie in a corner that trilateration can enter, but not leave.
  for (const Index point : spread_sample(network.size(), 4)) {
    if (!layout.sure[point] && borne_out(simplex_at(embedding, point))) return layout;
  }
  return std::nullopt;
}

Matrix joined(const Network& network, std::vector<Patch> patches, Budget& budget) {
  Union whole(network, patches[0].layout.points.cols());
  unite(network, patches, holders_of(patches, network.size(), true), whole, budget);
  patches.clear();
  return whole.solve(budget);
}

Matrix join_patches(const Lengths& lengths, Index dim, Index patch_size, const PatchSolver& solve,
                    Budget& budget) {
  const Network& network = lengths.network;
  std::vector<Patch> patches = cover(network, dim, patch_size);
  budget.share(count_of(patches), [&](Index k, Budget& share) {
    const Part part = part_of(network, patches[k].points);
    const Lengths own = lengths.among(part);
    std::optional<PatchLayout> grown = grown_patch(own, dim, share);
    patches[k].layout = grown ? std::move(*grown) : solve(part, dim, share);
  });
  Union whole(network, dim);
  network.order_beside([&](Budget& own) { turn_and_add(lengths, std::move(patches), whole, own); },
                       budget);
  return whole.solve(budget);
}

}  // namespace edmfix::detail
