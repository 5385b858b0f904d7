#include "propose/seams.hpp"

#include "adjust/fitter.hpp"
#include "adjust/scaffold.hpp"
#include "model/effort.hpp"
#include "propose/contraction.hpp"
#include "propose/moves.hpp"
#include "propose/starts.hpp"

namespace edmfix::detail {
namespace {

// For each point, the readings on its shortest way to a seed; or more than `most`.
Indices hops_from(const Network& network, Indices seeds, Index most) {
  Indices hops(network.size(), most + 1);
  for (const Index seed : seeds) hops[seed] = 0;
  for (std::size_t k = 0; k < seeds.size() && hops[seeds[k]] < most; ++k) {
    for (const Link& link : network.links(seeds[k])) {
      if (hops[link.point] <= most) continue;
      hops[link.point] = hops[seeds[k]] + 1;
      seeds.push_back(link.point);
    }
  }
  return hops;
}

// The connected sets of the chosen points, each ascending.
std::vector<Indices> pieces_of(const Network& network, Flags chosen) {
  std::vector<Indices> pieces;
  for (Index start = 0; start < network.size(); ++start) {
    if (!std::exchange(chosen[start], 0)) continue;
    Indices& piece = pieces.emplace_back(1, start);
    for (std::size_t k = 0; k < piece.size(); ++k) {
      for (const Link& link : network.links(piece[k])) {
        if (std::exchange(chosen[link.point], 0)) piece.push_back(link.point);
      }
    }
    make_set(piece);
  }
  return pieces;
}

Flags within(const Indices& hops, Index most) {
  Flags chosen(hops.size());
  for (std::size_t k = 0; k < hops.size(); ++k) chosen[k] = static_cast<char>(hops[k] <= most);
  return chosen;
}

// The points outside a rigid `body` that may lie on a fold: the `strained` ones, and the ends of a
// blamed reading between two bodies. A fold at a narrow neck spoils only one or two readings.
Indices suspect_points(const Fit& fit, const Flags& body, const Indices& strained, Budget& budget) {
  const Network& network = fit.network();
  // One point among rigid neighbours is offered every seat anyway.
  const auto loose = [&](Index point) {
    const Network::Links links = network.links(point);
    return !body[point] &&
           std::any_of(links.begin(), links.end(), [&](const Link& l) { return !body[l.point]; });
  };
  Indices owners, points;
  for (Index r = 0; r < network.count() && count_of(points) <= 2 * kEffort.necks; ++r) {
    const auto [i, j] = std::pair(network[r].i, network[r].j);
    if (!fit.out[r] || !(loose(i) || loose(j))) continue;
    if (owners.empty()) owners = bodies_of(fit, body, budget);
    if (owners[i] < 0 || owners[i] != owners[j]) points.insert(points.end(), {i, j});
  }
  if (count_of(points) > 2 * kEffort.necks) points.clear();
  for (const Index point : strained) {
    if (!body[point]) points.push_back(point);
  }
  make_set(points);
  return points;
}

// Whether the `other` fit of a part relieves its `suspects` by half of what a far-off reading
// costs. If it does not, they look less strained only by chance, and the whole would gain nothing.
bool relieves(const Fit& fit, const Part& part, const Fit& other, const Indices& suspects) {
  const double most = square(kPriors.material);
  double relief = 0;
  for (const Index point : suspects) {
    for (const Link& link : part.network.links(point)) {
      const Index r = part.readings[link.reading];
      relief += std::min(square(fit.misfit(r) / fit.sigmas[r]), most) -
                std::min(square(other.misfit(link.reading) / fit.sigmas[r]), most);
    }
  }
  return relief > most / 2;
}

// A layout of the points in which fewer are strained than in the fit, or an empty one. The
// `suspects` are places among the points.
PatchLayout better_layout(const Fit& fit, const Indices& points, const Indices& suspects,
                          const PatchSolver& solve, Budget& budget) {
  const Index dim = fit.model().dim();
  const Index strained = count_of(suspects);
  const Part part = part_of(fit.network(), points);
  const Problem problem = fit.problem.plain(part.network, dim);
  Fit best = fit_from(problem, {picked(fit.at.points, points).leftCols(dim), {}}, budget);
  const auto strained_in = [&](const Fit& layout) {
    if (!(layout.variance.level() < 2 * fit.variance.level())) return strained;
    return count_of(
        suspect_points(layout, Flags(points.size(), 0), strained_points(layout), budget));
  };
  Index left = strained_in(best);
  Starts starts(problem, solve, budget);
  starts.skip_to_unfolding(points[0] + std::lround(fit.blamed));
  // A few strained points are cheaper to mend in the next round, as a smaller seam.
  while (starts.count() < kEffort.sewings && 4 * left >= strained) {
    Fit other = fit_from(problem, starts.next(&best), budget);
    const bool agrees = std::abs(other.score - best.score) < kPriors.negligible;
    if (other.score > best.score) {
      best = std::move(other);
      left = strained_in(best);
    }
    if (agrees) break;
  }
  if (left >= strained || !relieves(fit, part, best, suspects)) return {};
  PatchLayout layout{best.at.points, {}};
  for (const Strain& strain : strains_of(best))
    layout.sure.push_back(static_cast<char>(strain.blamed < 2));
  return layout;
}

}  // namespace

std::optional<Matrix> resewn(const Fit& fit, Flags& body, double share, const PatchSolver& solve,
                             Budget& budget) {
  const Network& network = fit.network();
  const Index dim = fit.model().dim();
  Indices seeds = strained_points(fit);
  if (fit.blamed == 0 && seeds.empty()) return std::nullopt;
  if (body.empty()) body = rigid_body(fit, Scaffold(fit).embedding(), budget);
  seeds = suspect_points(fit, body, seeds, budget);
  const Index reach = kEffort.seam_reach(dim);
  const Indices hops = hops_from(network, seeds, reach);

  std::vector<Patch> patches;
  std::vector<Indices> suspects;
  for (Indices& piece : pieces_of(network, within(hops, reach))) {
    Indices own;
    for (Index a = 0; a < count_of(piece); ++a) {
      if (hops[piece[a]] == 0) own.push_back(a);
    }
    if (own.size() < 2) continue;
    share -= static_cast<double>(piece.size()) / static_cast<double>(network.size());
    patches.push_back({std::move(piece), {}});
    suspects.push_back(std::move(own));
  }
  if (share > 0) return std::nullopt;
  budget.share(count_of(patches), [&](Index k, Budget& own) {
    patches[k].layout = better_layout(fit, patches[k].points, suspects[k], solve, own);
  });
  patches.erase(std::remove_if(patches.begin(), patches.end(),
                               [](const Patch& patch) { return patch.layout.sure.empty(); }),
                patches.end());
  if (patches.empty()) return std::nullopt;

  // The sound parts overlap each seam by two hops. They fall apart where a seam runs between them,
  // so that a part which was folded over can be turned back.
  Flags sound(network.size(), 1);
  for (const Patch& patch : patches) {
    for (const Index point : patch.points)
      sound[point] = static_cast<char>(hops[point] + 2 > reach);
  }
  for (Indices& piece : pieces_of(network, std::move(sound))) {
    PatchLayout layout{picked(fit.at.points, piece).leftCols(dim), Flags(piece.size(), 1)};
    patches.push_back({std::move(piece), std::move(layout)});
  }
  return joined(network, std::move(patches), budget);
}

}  // namespace edmfix::detail
