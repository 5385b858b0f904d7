#include "propose/overlaps.hpp"

#include "adjust/datum.hpp"
#include "core/sample.hpp"
#include "core/sparse_ldl.hpp"
#include "core/tolerance.hpp"

namespace edmfix::detail {
namespace {

// From this `discord` on, two patches differ by more than noise.
constexpr double kQuarrel = 6;

// The positions in two patches of each point that is sure in both.
using Twins = std::vector<std::pair<const double*, const double*>>;

Twins twins_of(const Patch& a, const Patch& b) {
  Twins twins;
  for (Index k = 0, l = 0; k < count_of(a.points); ++k) {
    while (l + 1 < count_of(b.points) && b.points[l] < a.points[k]) ++l;
    if (b.points[l] != a.points[k] || !a.layout.sure[k] || !b.layout.sure[l]) continue;
    twins.emplace_back(row_of(a.layout.points, k), row_of(b.layout.points, l));
  }
  return twins;
}

// The mean change, from one patch to the other, in the twins' distances to a few of their number.
double mean_change(const Twins& twins, Index dim) {
  const Twins few = picked(twins, spread_sample(count_of(twins), 2 * dim + 2));
  double sum = 0;
  for (const auto& [here, there] : twins) {
    for (const auto& [other_here, other_there] : few) {
      sum += std::abs(gap(here, other_here, dim) - gap(there, other_there, dim));
    }
  }
  return sum / static_cast<double>(twins.size() * few.size());
}

// Adds the squares of u'x - v'y, over the twins x and y about their means, as a form in u and v.
void add_overlap(SparseLdl& form, Edge ends, const Twins& twins, Index dim, double weight) {
  Values means(2 * dim, 0), both(2 * dim);
  const double share = 1 / static_cast<double>(twins.size());
  for (const auto& [here, there] : twins) {
    add_scaled(means.data(), share, here, dim);
    add_scaled(&means[dim], share, there, dim);
  }
  const SparseLdl::Block first = form.block(ends.first, ends.first);
  const SparseLdl::Block second = form.block(ends.second, ends.second);
  const SparseLdl::Block cross = form.block(ends.first, ends.second);
  for (const auto& [here, there] : twins) {
    std::copy_n(there, dim, std::copy_n(here, dim, both.begin()));
    add_scaled(both.data(), -1, means.data(), 2 * dim);
    for (Index k = 0; k < dim; ++k) {
      for (Index l = 0; l < dim; ++l) {
        form.at(first, k, l) += weight * both[k] * both[l];
        form.at(second, k, l) += weight * both[dim + k] * both[dim + l];
        form.at(cross, k, l) -= weight * both[k] * both[dim + l];
      }
    }
  }
}

}  // namespace

std::vector<Overlap> overlaps_of(const std::vector<Patch>& patches, const Holders& sure_in,
                                 double harmless, Budget& budget) {
  // A point that most patches hold, such as an anchor, does not show which lie close.
  constexpr Index kMostHolders = 30;
  std::vector<std::vector<Overlap>> lists(patches.size());
  budget.share(count_of(patches), [&](Index k, Budget& share) {
    const Index dim = patches[k].layout.points.cols();
    Indices others;
    for (const Index point : patches[k].points) {
      const Nodes& list = sure_in[point];
      if (count_of(list) > kMostHolders) continue;
      others.insert(others.end(), std::upper_bound(list.begin(), list.end(), k), list.end());
    }
    make_set(others);
    for (const Index other : others) {
      const Twins twins = twins_of(patches[k], patches[other]);
      if (count_of(twins) < 3 * dim) continue;
      lists[k].push_back({Edge(k, other), mean_change(twins, dim)});
    }
    share.spend(2000 * static_cast<double>(others.size()));
  });
  std::vector<Overlap> overlaps;
  Values changes;
  for (const std::vector<Overlap>& list : lists) {
    for (const Overlap& overlap : list) changes.push_back(overlaps.emplace_back(overlap).discord);
  }
  const double usual = std::max(median(changes), harmless);
  for (Overlap& overlap : overlaps) overlap.discord /= usual;
  return overlaps;
}

void contest(std::vector<Patch>& patches, const std::vector<Overlap>& overlaps) {
  std::vector<Edge> quarrels;
  for (const Overlap& overlap : overlaps) {
    if (overlap.discord > kQuarrel) quarrels.push_back(overlap.patches);
  }
  const Graph foes(count_of(patches), quarrels);
  for (Index k = 0; k < foes.size(); ++k) {
    patches[k].contested = std::any_of(foes[k].begin(), foes[k].end(), [&](Index foe) {
      return foes[k].size() >= std::max<Index>(foes[foe].size(), 2);
    });
  }
}

// Each turn is relaxed to any matrix, which makes the disagreement a quadratic form in its rows.
// Inverse iteration lowers that, and the turns are made orthogonal again after each step. An
// overlap along a line says nothing of the direction across it, as it should.
Flags synchronise(std::vector<Patch>& patches, const std::vector<Overlap>& overlaps,
                  Budget& budget) {
  // Against its overlaps, a patch's pull to stay as it is. A step reaches about 100 patches far.
  constexpr double kInertia = 1e-4;
  constexpr int kSteps = 4;
  const Index count = count_of(patches);
  Flags linked(count, 0);
  std::vector<Edge> edges;
  Values weights;
  for (const auto& [ends, discord] : overlaps) {
    if (discord > kQuarrel || patches[ends.first].contested || patches[ends.second].contested) {
      continue;
    }
    edges.push_back(ends);
    weights.push_back(1 / (1 + square(discord)));
    linked[ends.first] = linked[ends.second] = 1;
  }
  if (edges.empty()) return linked;
  const Index dim = patches[0].layout.points.cols();
  SparseLdl form(count, dim, edges);
  for (std::size_t e = 0; e < edges.size(); ++e) {
    const Twins twins = twins_of(patches[edges[e].first], patches[edges[e].second]);
    add_overlap(form, edges[e], twins, dim, weights[e]);
  }
  Values inertia(count, 0), identity(dim * dim, 0);
  for (Index k = 0; k < dim; ++k) identity[k * dim + k] = 1;
  for (Index p = 0; p < count; ++p) {
    for (Index k = 0; k < dim; ++k) inertia[p] += kInertia * form.at(form.block(p, p), k, k);
    for (Index k = 0; k < dim; ++k) form.at(form.block(p, p), k, k) += inertia[p];
  }
  form.factorise(Values(count * dim, 0), budget);
  std::vector<Values> turns(count, identity);
  Values row(count * dim);
  for (int step = 0; step < kSteps; ++step) {
    for (Index k = 0; k < dim; ++k) {
      for (Index at = 0; at < count * dim; ++at) {
        row[at] = inertia[at / dim] * turns[at / dim][k * dim + at % dim];
      }
      form.solve(row);
      for (Index p = 0; p < count; ++p) std::copy_n(&row[p * dim], dim, &turns[p][k * dim]);
    }
    for (Values& turn : turns) turn = nearest_orthogonal(turn, dim);
    budget.spend(2000 * static_cast<double>(count * dim));
  }
  for (Index p = 0; p < count; ++p) {
    if (linked[p]) turn_points(patches[p].layout.points, turns[p]);
  }
  return linked;
}

void turn_points(Matrix& points, const Values& turn) {
  const Index dim = points.cols();
  Values before(dim);
  for (Index i = 0; i < points.rows(); ++i) {
    std::copy_n(row_of(points, i), dim, before.begin());
    for (Index k = 0; k < dim; ++k) points(i, k) = dot(&turn[k * dim], before.data(), dim);
  }
}

}  // namespace edmfix::detail
