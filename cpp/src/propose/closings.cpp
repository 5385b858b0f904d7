#include "propose/closings.hpp"

#include "core/sample.hpp"
#include "model/effort.hpp"

namespace edmfix::detail {
namespace {

// The `loose` points that are fewest readings away from one of them, nearest first.
Indices nearest_loose(const Network& network, const Flags& loose, Index start, Index size) {
  Indices points{start};
  for (std::size_t k = 0; k < points.size(); ++k) {
    for (const Link& link : network.links(points[k])) {
      if (count_of(points) == size) return points;
      if (loose[link.point] && std::count(points.begin(), points.end(), link.point) == 0)
        points.push_back(link.point);
    }
  }
  return points;
}

// The points that trilateration from the held ones does not reach, but for those that can swing.
Indices unreached(const Fit& part, const Flags& out, Flags& loose, Budget& budget) {
  const Network& network = part.network();
  const Index dim = part.model().dim();
  Indices held, points;
  for (Index point = 0; point < network.size(); ++point) {
    if (part.problem.constraints[point] != Hold::nothing) held.push_back(point);
  }
  if (count_of(held) <= dim) return {};
  const Values sigmas = part.length_sigmas();
  loose = trilaterated_body({network, part.at.points, dim, part.out, sigmas}, held, budget);
  for (Index point = 0; point < network.size(); ++point) {
    Index good = 0;
    network.for_neighbours(point, out, [&](const Link&) { ++good; });
    loose[point] = static_cast<char>(!loose[point]);
    if (loose[point] && good > part.problem.constraints.free_axes(point, dim))
      points.push_back(point);
  }
  return points;
}

}  // namespace

std::vector<Indices> windows_over(const Network& network, const Flags& loose, Index size) {
  std::vector<Indices> windows;
  Flags waiting = loose;
  for (Index start = 0; start < network.size(); ++start) {
    if (!waiting[start]) continue;
    Indices window = nearest_loose(network, loose, start, size);
    for (Index k = 0; k < (count_of(window) < size ? count_of(window) : size / 2); ++k)
      waiting[window[k]] = 0;
    make_set(window);
    if (window.size() > 1) windows.push_back(std::move(window));
  }
  return windows;
}

std::vector<Configuration> other_closings(const Fit& part, bool trusting, Fitter& fitter,
                                          Budget& budget) {
  const Network& network = part.network();
  const Index dim = part.model().dim();
  Flags loose;
  const Indices points =
      unreached(part, trusting ? Flags(network.count(), 0) : part.out, loose, budget);
  if (points.size() < 2) return {};
  const Values present = part.precisions();
  Values precisions(network.count());
  // With a reading out the others look unchecked, and slack ones would let any closing pass.
  for (Index r = 0; r < network.count(); ++r)
    precisions[r] = trusting ? 1 / part.sigma(r) : present[r] / part.slackness(r);
  Adjustment& adjustment = fitter.adjustment(part);
  const double allowed =
      adjustment.cost(part.at, trusting ? present : precisions, Likelihood()) + kEffort.held_strain;
  std::vector<Configuration> found{part.at};
  const auto same = [&](const Configuration& a, const Configuration& b) {
    return std::all_of(points.begin(), points.end(), [&](Index point) {
      return gap(row_of(a.points, point), row_of(b.points, point), dim) <
             kPriors.material * part.length_sigma();
    });
  };
  Random random(network.count());
  for (Index trial = 0; trial < kEffort.closings(count_of(points)); ++trial) {
    Configuration at = part.at;
    const Index size = 2 + random.below(count_of(points));
    for (const Index point : nearest_loose(network, loose, points[trial % points.size()], size)) {
      for (Index k = 0; k < dim; ++k)
        at.points(point, k) += part.typical_length() * (2 * random.uniform() - 1);
    }
    part.problem.impose(at);
    const double cost = adjustment.minimise(at, precisions, Likelihood(), {40, 0.1, 0.1F});
    const auto known = [&](const Configuration& other) { return same(at, other); };
    if (cost < allowed && std::none_of(found.begin(), found.end(), known))
      found.push_back(std::move(at));
    if (count_of(found) > kEffort.suspects) break;
  }
  found.erase(found.begin());
  return found;
}

}  // namespace edmfix::detail
