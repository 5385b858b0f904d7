#include "propose/clusters.hpp"

#include <optional>
#include <set>

#include "adjust/datum.hpp"
#include "exact/infer.hpp"
#include "model/effort.hpp"
#include "propose/starts.hpp"
#include "propose/trilateration.hpp"

namespace edmfix::detail {
namespace {

// The groups of free points that short readings join, for several meanings of short.
std::set<Indices> clusters_of(const Fit& fit) {
  const Network& network = fit.network();
  const RangeModel& model = fit.model();
  const double longest = model.length(*std::max_element(fit.fitted.begin(), fit.fitted.end()));
  std::set<Indices> clusters;
  Indices group;
  for (const double share : kEffort.cluster_links) {
    const double reach = model.entry(share * longest);
    Flags seen = fit.problem.held();
    seen.resize(network.size(), 0);
    for (Index first = 0; first < network.size(); ++first) {
      if (std::exchange(seen[first], 1)) continue;
      group.assign(1, first);
      // NOLINTNEXTLINE(modernize-loop-convert): the list grows inside the loop.
      for (std::size_t k = 0; k < group.size(); ++k) {
        for (const Link& link : network.links(group[k])) {
          if (seen[link.point] || !(fit.span(link.reading) < reach)) continue;
          seen[link.point] = 1;
          group.push_back(link.point);
        }
      }
      if (group.size() < 2 || count_of(group) * kEffort.clusters < network.size()) continue;
      make_set(group);
      clusters.insert(group);
    }
  }
  return clusters;
}

std::optional<Configuration> mirrored(const Fit& fit, const Embedding& embedding,
                                      const Indices& cluster, const Flags& inside) {
  std::vector<Link> crossing;
  for (const Index point : cluster) {
    fit.network().for_neighbours(point, fit.out, [&](const Link& link) {
      if (!inside[link.point]) crossing.push_back({static_cast<std::int32_t>(point), link.reading});
    });
  }
  Mirror mirror;
  mirror.fit_along(embedding, cluster, crossing);
  // The squared changes of the readings, and the squared moves of their ends, in deviations.
  double strain = 0, moves = 0;
  for (const auto& [point, r] : crossing) {
    strain += square(mirror.strain(embedding, r));
    moves += square(2 * mirror.height(row_of(fit.at.points, point)) / embedding.sigmas[r]);
  }
  const double noticed = square(kPriors.material) * static_cast<double>(crossing.size());
  if (!(strain < noticed && moves > noticed && strain < kEffort.cluster_slant * moves)) return {};
  Configuration at = fit.at;
  for (const Index point : cluster) mirror.reflect(row_of(at.points, point));
  return at;
}

// Points that were placed from far away may be crumpled, so that their own readings are blamed.
std::optional<Configuration> regrown(const Fit& fit, const Indices& cluster, const Flags& inside,
                                     Budget& budget) {
  const Network& network = fit.network();
  const Index dim = fit.model().dim();
  double count = 0, blamed = 0;
  for (const Index point : cluster) {
    for (const Link& link : network.links(point)) {
      if (link.point < point || !inside[link.point]) continue;
      ++count;
      blamed += fit.out[link.reading];
    }
  }
  if (blamed <= static_cast<double>(dim) || blamed * fit.count <= 2 * fit.blamed * count) return {};
  const Part part = part_of(network, cluster);
  Matrix points =
      grown_afresh(lengths_of(fit.problem.plain(part.network, dim)), dim, budget).points;
  if (points.size() == 0) return {};
  Configuration at = fit.at;
  align(points, picked(at.points, cluster).leftCols(dim), Values(cluster.size(), 1), true);
  for (Index a = 0; a < count_of(cluster); ++a) at.points.row(cluster[a]).head(dim) = points.row(a);
  return at;
}

}  // namespace

std::vector<Configuration> reshaped_clusters(const Fit& fit, const Embedding& embedding,
                                             Budget& budget) {
  std::vector<Configuration> images;
  if (fit.variance.exact() || embedding.dim < 2 || embedding.dim > kPhysicalDim) return images;
  for (const Indices& cluster : clusters_of(fit)) {
    Flags inside(fit.network().size(), 0);
    for (const Index point : cluster) inside[point] = 1;
    if (std::optional<Configuration> at = mirrored(fit, embedding, cluster, inside))
      images.push_back(std::move(*at));
    if (std::optional<Configuration> at = regrown(fit, cluster, inside, budget))
      images.push_back(std::move(*at));
    for (const Index point : cluster)
      budget.spend(30 * static_cast<double>(fit.network().links(point).size()));
  }
  return images;
}

}  // namespace edmfix::detail
