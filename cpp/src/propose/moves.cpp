#include "propose/moves.hpp"

#include "model/effort.hpp"
#include "propose/starts.hpp"
#include "propose/unfolding.hpp"

namespace edmfix::detail {

std::vector<Strain> strains_of(const Fit& fit) {
  const Network& network = fit.network();
  std::vector<Strain> strains(network.size());
  for (Index r = 0; r < network.count(); ++r) {
    const bool blamed = fit.out[r] || fit.wide[r];
    const double squared = blamed ? 0 : square(fit.misfit(r) / fit.sigmas[r]);
    const double expected = blamed ? 0 : fit.redundancy(r);
    for (const Index end : {network[r].i, network[r].j}) {
      strains[end].blamed += blamed ? 1 : 0;
      strains[end].squares += squared;
      strains[end].expected += expected;
    }
  }
  return strains;
}

Indices strained_points(const Fit& fit) {
  const std::vector<Strain> strains = strains_of(fit);
  const double share = static_cast<double>(count_set(fit.out) + count_set(fit.wide)) / fit.count;
  Indices points;
  for (Index point = 0; point < count_of(strains); ++point) {
    const double usual = static_cast<double>(fit.network().links(point).size()) * share;
    const auto blamed = static_cast<double>(strains[point].blamed);
    if (blamed > usual + 2 * std::sqrt(usual) + 1 || strains[point].excessive())
      points.push_back(point);
  }
  return points;
}

namespace {

// Whether the held points in a body lie clearly off any one mirror.
bool is_held(const Fit& fit, const Embedding& embedding, const Flags& body, const Flags& held) {
  Indices points;
  for (Index point = 0; point < count_of(held); ++point) {
    if (held[point] && body[point]) points.push_back(point);
  }
  if (count_of(points) <= embedding.dim) return false;
  Mirror mirror;
  mirror.fit(embedding, points);
  return std::any_of(points.begin(), points.end(), [&](Index point) {
    const double* place = row_of(embedding.points, point);
    return std::abs(mirror.height(place)) >
           kPriors.material * fit.length_sigma() +
               kPriors.rough * gap(place, row_of(embedding.points, points[0]), embedding.dim);
  });
}

}  // namespace

Flags rigid_body(const Fit& fit, const Embedding& embedding, Budget& budget, const Indices& roots) {
  const Network& network = embedding.network;
  const Index n = network.size();
  Indices known;
  for (Index point = 0; point < n; ++point) {
    if (point >= fit.network().size() || fit.problem.constraints[point] != Hold::nothing)
      known.push_back(point);
  }
  Flags best(n, 0), reached(n, 0);
  const Flags held = fit.problem.held();
  const bool anchored = count_set(held) > embedding.dim && roots.empty();
  if ((count_of(known) > embedding.dim || fit.problem.constraints.framed) && roots.empty())
    best = trilaterated_body(embedding, known, budget);
  Index size = count_set(best);
  Indices starts = roots;
  if (roots.empty()) {
    starts = spread_sample(n, 24);
    std::stable_sort(starts.begin(), starts.end(), [&](Index a, Index b) {
      return network.links(a).size() > network.links(b).size();
    });
  }
  for (const Index start : starts) {
    if (reached[start] || 2 * size > n) continue;
    const Indices simplex = simplex_at(embedding, start);
    if (count_of(simplex) < std::min(embedding.dim + 1, n)) continue;
    Flags body = trilaterated_body(embedding, simplex, budget);
    for (Index point = 0; point < n; ++point) reached[point] |= body[point];
    // Known points that lie far apart grow no body, but they hold one that has grown over them.
    if (anchored) {
      if (!is_held(fit, embedding, body, held)) continue;
      for (Index point = 0; point < n; ++point) body[point] |= best[point];
    }
    if (count_set(body) > size) size = count_set(best = std::move(body));
  }
  return best;
}

std::vector<Tie> ties_of(const Fit& fit, Index point, double lenience, Index most) {
  const Network::Links links = fit.network().links(point);
  std::vector<Tie> ties;
  for (const Index k : spread_sample(links.size(), most + 4 * fit.model().dim())) {
    const Link& link = links.first[k];
    ties.push_back({row_of(fit.at.points, link.point), fit.network()[link.reading].value,
                    1 / (lenience * fit.sigmas[link.reading])});
  }
  return ties;
}

std::vector<Values> other_seats(const Fit& fit, Index point, Budget& budget) {
  // The anchors can give way a little, which resection does not see.
  const std::vector<Tie> ties = ties_of(fit, point, 1.5);
  std::vector<Values> seats;
  if (ties.empty()) return seats;
  const double* own = row_of(fit.at.points, point);
  const Flags& plain = fit.problem.constraints.plain;
  Resection resection(fit.model(), fit.at.shared, fit.problem.one_sided, budget);
  resection.keep(fit.problem.constraints.axes_of(point), own);
  for (const Seat& seat : resection.locate(ties, fit.model().offset(own, fit.at.shared),
                                           !plain.empty() && plain[point])) {
    if (!resection.same_basin(seat.point.data(), own)) seats.push_back(seat.point);
  }
  return seats;
}

Configuration relaid(const Fit& fit, bool afresh, Random& random, Budget& budget) {
  const Index dim = fit.model().dim();
  Lengths lengths = lengths_of(fit.problem);
  const auto offset = [&](Index point) {
    return fit.model().offset(row_of(fit.at.points, point), fit.at.shared);
  };
  for (Index r = 0; r < fit.network().count(); ++r) {
    const Reading& reading = fit.network()[r];
    lengths.values[r] =
        std::max(fit.model().length(reading.value) - offset(reading.i) - offset(reading.j), 0.0);
  }
  const Flags held = fit.problem.held();
  Configuration at = fit.at;
  Matrix lifted =
      shaken(at.points.leftCols(dim), dim + 1, dim, median(lengths.values), held, random);
  if (afresh) lifted = pinned(scaled_paths(lengths, dim + 1, random, budget), lifted, held);
  at.points.leftCols(dim) = unfold(lengths, lifted, dim, held, budget);
  return at;
}

}  // namespace edmfix::detail
