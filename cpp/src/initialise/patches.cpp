#include "initialise/patches.hpp"

#include <queue>

#include "adjust/datum.hpp"
#include "core/sparse_ldl.hpp"

namespace edmfix::detail {
namespace {

// The weight of an edge that has an end in doubt, against a sure one.
constexpr float kDoubtfulWeight = 0.03F;

struct Patch {
  Indices points;
  PatchLayout layout;
};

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

  // Turns the patch onto the edges that are known, and adds its own. Returns those that are new.
  Indices add(const Patch& patch) {
    const Part part = part_of(network_, patch.points);
    const Index count = part.network.count();
    Values own(count * dim_), products, turn, turned(dim_), trust(count, 1);
    const auto weight = [&](Index r) {
      const bool sure =
          patch.layout.sure[part.network[r].i] && patch.layout.sure[part.network[r].j];
      return sure ? 1 : kDoubtfulWeight;
    };
    const auto turn_edge = [&](Index r) {
      for (Index k = 0; k < dim_; ++k) turned[k] = dot(&turn[k * dim_], &own[r * dim_], dim_);
    };
    for (Index r = 0; r < count; ++r) {
      const double* a = row_of(patch.layout.points, part.network[r].i);
      const double* b = row_of(patch.layout.points, part.network[r].j);
      for (Index k = 0; k < dim_; ++k) own[r * dim_ + k] = a[k] - b[k];
    }
    // Edges that a flip has spoilt lose their say in the later rounds.
    for (int round = 0; round < 3; ++round) {
      products.assign(dim_ * dim_, 0);
      for (Index r = 0; r < count; ++r) {
        const double* known = &edges_[part.readings[r] * dim_];
        const double size = dot(known, known, dim_) + dot(&own[r * dim_], &own[r * dim_], dim_);
        if (weights_[part.readings[r]] == 0 || !(size > 0)) continue;
        if (round > 0) {
          turn_edge(r);
          trust[r] = 1 / (1 + 50 * squared_gap(known, turned.data(), dim_) / size);
        }
        const double share = trust[r] * weight(r) * weights_[part.readings[r]] / size;
        for (Index k = 0; k < dim_; ++k) {
          add_scaled(&products[k * dim_], share * known[k], &own[r * dim_], dim_);
        }
      }
      turn = nearest_orthogonal(products, dim_);
    }
    Indices improved;
    for (Index r = 0; r < count; ++r) {
      if (weight(r) <= weights_[part.readings[r]]) continue;
      turn_edge(r);
      std::copy(turned.begin(), turned.end(), &edges_[part.readings[r] * dim_]);
      weights_[part.readings[r]] = weight(r);
      if (weight(r) == 1) improved.push_back(part.readings[r]);
    }
    return improved;
  }

  // The points whose differences come nearest to the edges: a system in the graph's Laplacian.
  Matrix solve(Budget& budget) const {
    const Index n = network_.size();
    std::vector<SparseLdl::Edge> pairs;
    for (Index r = 0; r < network_.count(); ++r) {
      if (weights_[r] > 0) pairs.emplace_back(network_[r].i, network_[r].j);
    }
    SparseLdl laplacian(n, 1, pairs);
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
  const Network& network_;
  Index dim_;
  Values edges_;
  std::vector<float> weights_;
};

}  // namespace

Matrix join_patches(const Network& network, Index dim, Index patch_size, const PatchSolver& solve,
                    Budget& budget) {
  std::vector<Patch> patches = cover(network, dim, patch_size);
  budget.share(count_of(patches), [&](Index k, Budget& share) {
    patches[k].layout = solve(part_of(network, patches[k].points), share);
  });
  std::vector<std::vector<std::int32_t>> holders(network.size()), sure_in(network.size());
  Indices order = Indices(patches.size());
  for (std::int32_t k = 0; k < count_of(patches); ++k) {
    order[k] = k;
    for (Index a = 0; a < count_of(patches[k].points); ++a) {
      (patches[k].layout.sure[a] ? sure_in : holders)[patches[k].points[a]].push_back(k);
    }
  }
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) {
    return count_set(patches[a].layout.sure) > count_set(patches[b].layout.sure);
  });
  // The patch that shares most sure edges with the union goes next, as in Prim's algorithm.
  Union whole(network, dim);
  Values shared(patches.size(), 0);
  Flags done(patches.size(), 0), reached(network.size(), 0);
  std::priority_queue<std::pair<double, Index>> waiting;
  for (const Index root : order) {
    for (waiting.emplace(0, root); !waiting.empty();) {
      const Index k = waiting.top().second;
      waiting.pop();
      if (std::exchange(done[k], 1)) continue;
      Indices touched;
      for (const Index r : whole.add(patches[k])) {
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
      for (const Index other : touched) waiting.emplace(shared[other], other);
      budget.spend(2000 * static_cast<double>(patch_size));
    }
  }
  patches = {};
  return whole.solve(budget);
}

}  // namespace edmfix::detail
