#include "propose/islands.hpp"

#include "adjust/datum.hpp"
#include "core/sample.hpp"
#include "core/tolerance.hpp"
#include "model/effort.hpp"
#include "model/priors.hpp"

namespace edmfix::detail {
namespace {

// A reading from an island, with the place there of its inner end, and its outer end.
struct Mooring {
  Index reading, inner, outer;
};

// The ways in which a rigid body can move.
Index freedom_of(Index dim) { return dim * (dim + 1) / 2; }

std::vector<Mooring> moorings_of(const Network& network, const Indices& island) {
  std::vector<Mooring> moorings;
  for (Index a = 0; a < count_of(island); ++a) {
    for (const Link& link : network.links(island[a])) {
      if (!contains(island, link.point)) moorings.push_back({link.reading, a, link.point});
    }
  }
  return moorings;
}

// A point that is measured from the island alone goes wherever the island does.
void add_dependants(const Network& network, const Flags& body, Indices& island) {
  const auto inside = [&](const Link& link) { return contains(island, link.point); };
  Indices all = island;
  for (const Mooring& mooring : moorings_of(network, island)) {
    const Network::Links links = network.links(mooring.outer);
    if (!body[mooring.outer] && std::all_of(links.begin(), links.end(), inside))
      all.push_back(mooring.outer);
  }
  make_set(all);
  island = std::move(all);
}

// Moves the `ends` as one body until each lies at its length from its anchor, by turns of
// projecting them there and aligning. Returns the sum of the squared strains that is left.
double moor(Matrix& ends, const Matrix& anchors, const Values& lengths, const Values& weights,
            Budget& budget) {
  const Index dim = ends.cols();
  double strain = kInfinity;
  for (Matrix targets = ends;; align(ends, targets, weights, true)) {
    const double before = std::exchange(strain, 0);
    for (Index k = 0; k < ends.rows(); ++k) {
      const double length = gap(row_of(ends, k), row_of(anchors, k), dim);
      strain += weights[k] * square(length - lengths[k]);
      targets.row(k) = anchors.row(k) + (ends.row(k) - anchors.row(k)) * (lengths[k] / length);
    }
    budget.spend(static_cast<double>(200 * dim * dim));
    if (!(strain > 1 && strain < (1 - kPriors.risk) * before)) return strain;
  }
}

}  // namespace

std::vector<Indices> islands_of(const Embedding& embedding, const Flags& body, Budget& budget) {
  const Network& network = embedding.network;
  const Index dim = embedding.dim;
  Indices loose;
  for (Index point = 0; point < network.size(); ++point) {
    if (!body[point]) loose.push_back(point);
  }
  const Part part = part_of(network, loose);
  const Matrix points = picked(embedding.points, part.points);
  const Flags out = picked(embedding.out, part.readings);
  const Values sigmas = picked(embedding.sigmas, part.readings);
  const Embedding among{part.network, points, dim, out, sigmas};
  const Index freedom = freedom_of(dim);
  const double limit = budget.spent() + kEffort.per_reading * static_cast<double>(network.count());
  std::vector<Indices> islands;
  Flags seen(loose.size(), 0);
  for (Index start = 0; start < count_of(loose) && budget.spent() < limit; ++start) {
    const Indices simplex = seen[start] ? Indices() : simplex_at(among, start);
    if (count_of(simplex) <= dim) continue;
    const Flags rigid = trilaterated_body(among, simplex, budget);
    Indices island;
    for (Index a = 0; a < count_of(loose); ++a) {
      if (rigid[a]) island.push_back(part.points[a]);
      seen[a] |= rigid[a];
    }
    budget.spend(static_cast<double>(500 * count_of(island) + count_of(loose)));
    if (count_of(island) <= 2 * (dim + 1) || count_of(island) > kEffort.contracted) continue;
    add_dependants(network, body, island);
    const std::vector<Mooring> moorings = moorings_of(network, island);
    const Index count = count_of(moorings);
    const Index blamed = std::count_if(moorings.begin(), moorings.end(),
                                       [&](const Mooring& m) { return embedding.out[m.reading]; });
    // With fewer readings it can swing, and so many more good ones do not fit twice by chance.
    if (count > freedom && count <= 4 * (freedom + blamed)) islands.push_back(std::move(island));
  }
  return islands;
}

std::vector<Matrix> other_poses(const Embedding& embedding, const Indices& island,
                                const std::function<double(Index)>& stretch, Budget& budget) {
  const Index dim = embedding.dim;
  Indices inner, outer;
  Values lengths, weights, moored(island.size(), 0);
  for (const Mooring& mooring : moorings_of(embedding.network, island)) {
    if (embedding.out[mooring.reading] && !stretch) continue;
    inner.push_back(mooring.inner);
    outer.push_back(mooring.outer);
    lengths.push_back(gap(row_of(embedding.points, island[mooring.inner]),
                          row_of(embedding.points, mooring.outer), dim) +
                      (embedding.out[mooring.reading] ? stretch(mooring.reading) : 0));
    weights.push_back(1 / square(embedding.sigmas[mooring.reading]));
    moored[mooring.inner] = 1;
  }
  if (inner.empty()) return {};
  const Matrix anchors = picked(embedding.points, outer).leftCols(dim);
  std::vector<Matrix> poses{picked(embedding.points, island).leftCols(dim)};
  const double reach = median(lengths);
  Random random(island[0]);
  const Index trials = kEffort.closings(std::min(count_of(inner), 4 * freedom_of(dim)));
  for (Index trial = 0; trial < trials; ++trial) {
    Matrix ends = picked(poses[0], inner), targets = anchors;
    for (Index k = 0; k < targets.size(); ++k)
      targets.data()[k] += 2 * reach * (2 * random.uniform() - 1);
    align(ends, targets, Values(inner.size(), 1), true);
    if (!(moor(ends, anchors, lengths, weights, budget) < kEffort.held_strain)) continue;
    Matrix pose = targets = poses[0];
    for (Index k = 0; k < ends.rows(); ++k) targets.row(inner[k]) = ends.row(k);
    align(pose, targets, moored, true);
    const auto same = [&](const Matrix& other) {
      return (pose - other).rowwise().norm().maxCoeff() < reach / 2;
    };
    if (std::none_of(poses.begin(), poses.end(), same)) poses.push_back(std::move(pose));
    if (count_of(poses) > kEffort.suspects) break;
  }
  poses.erase(poses.begin());
  return poses;
}

}  // namespace edmfix::detail
