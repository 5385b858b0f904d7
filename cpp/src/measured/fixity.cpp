#include "measured/fixity.hpp"

#include <algorithm>

#include "measured/grow.hpp"
#include "measured/relax.hpp"
#include "measured/rigidity.hpp"

namespace edmfix::detail {
namespace {

// Seeds for the largest set, and for the sets about blamed readings that it does not reach.
constexpr int kMainSeeds = 3;
constexpr int kMostSideSeeds = 200;

// The stress test takes general position for granted; a point among nearly flat neighbours is not.
Fixity rigid_but_for_mirrors(const Network& network, const Hypothesis& h, const Noise& noise,
                             double gate) {
  Fixity fixity{Flags(network.size(), 1), h.out};
  Placer placer(h.points.cols(), noise, gate);
  for (Index point = 0; point < network.size(); ++point) {
    const auto positions = placer.place(ties_at(network, h.points, noise, point));
    for (Index other = 0; other < network.size() && positions.size() > 1; ++other) {
      if (other != point && !placer.alike(positions[0], positions[1], h.points.row(other).data())) {
        fixity.fixed[point] = 0;
      }
    }
  }
  for (Index r = 0; r < network.count(); ++r) {
    if (fixity.fixed[network[r].i] && fixity.fixed[network[r].j]) fixity.open[r] = 0;
  }
  return fixity;
}

}  // namespace

Fixity find_fixity(const Network& network, const Hypothesis& h, double gate, Control& control) {
  const Index n = network.size();
  const Index dim = h.points.cols();
  if (network.complete() && h.blamed() == 0) return {Flags(n, 1), h.out};

  Fixity fixity{Flags(n, 0), h.out};
  Indices largest;
  Random random(7);
  Grower grower(network, dim, control, &h.out, &h.points);
  // Exact readings are met only to within the accuracy of the fit.
  const Noise noise = h.noise.widened(h.noise.exact() ? 2 : 1);
  const auto grow = [&](const Seed& seed) {
    const Indices set = grower.grow(seed, noise, gate).fixed;
    for (const Index point : set) {
      for (const Link& link : network.links(point)) {
        if (std::binary_search(set.begin(), set.end(), link.point)) fixity.open[link.reading] = 0;
      }
    }
    if (set.size() > largest.size()) largest = set;
  };
  for (int attempt = 0; attempt < kMainSeeds && static_cast<Index>(largest.size()) < n; ++attempt) {
    grow(best_seed(network, dim, noise, gate, random, &h.out));
  }
  if (static_cast<Index>(largest.size()) < n && n <= kMostRelaxed && !network.complete() &&
      globally_rigid(network, h.points, &h.out, control)) {
    return rigid_but_for_mirrors(network, h, noise, gate);
  }
  int seeds = 0;
  for (Index r = 0; r < network.count() && seeds < kMostSideSeeds; ++r) {
    if (!fixity.open[r] || std::binary_search(largest.begin(), largest.end(), network[r].i))
      continue;
    const Network::Links links = network.links(network[r].i);
    const Link* good =
        std::find_if(links.begin(), links.end(), [&](const Link& l) { return !h.out[l.reading]; });
    if (good == links.end()) continue;
    ++seeds;
    const Indices clique = random_clique(network, good->reading, dim + 1, random, &h.out);
    grow({clique, Matrix::Zero(static_cast<Index>(clique.size()), dim)});
  }
  for (const Index point : largest) fixity.fixed[point] = 1;
  return fixity;
}

}  // namespace edmfix::detail
