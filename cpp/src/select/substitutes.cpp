#include "select/substitutes.hpp"

#include "select/search.hpp"

namespace edmfix::detail {
namespace {

constexpr std::size_t kMostRefitted = 12;

// With the blamed reading put back, its misfit e spreads to reading s as c e / v, where c is the
// covariance of their fitted values and v the variance of e. Rejecting s then gains its score.
std::vector<Mend> exchanges(const Hypothesis& h, Index blamed, bool refit, Budget& budget) {
  const Network& network = h.network();
  const Fit& fit = h.fit;
  Adjustment adjustment(network, h.model(), h.problem.constraints, budget);
  Values precisions = precisions_of(fit.sigmas, fit.out);
  // Where only the blamed reading holds its ends together, it must count to show its cycle.
  const bool holds_ends = fit.variances[blamed] == kInfinity;
  if (holds_ends) precisions[blamed] = 1 / fit.sigmas[blamed];
  adjustment.linearise(fit.at, precisions);
  const Values covariances = adjustment.covariances_with(fit.at, blamed);
  const double spread = square(fit.sigmas[blamed]) + covariances[blamed];
  const double misfit = h.misfit(blamed);
  const bool level_is_free = fit.variance.estimated() && !fit.variance.exact() && fit.freedom > 0.5;
  const double allowed =
      level_is_free ? std::max(fit.squares, fit.freedom) * std::expm1(2 * kRivalOdds / fit.freedom)
                    : 2 * kRivalOdds;
  std::vector<Mend> mends;
  for (Index s = 0; s < network.count(); ++s) {
    if (fit.out[s]) continue;
    const double shift = covariances[s] / spread;
    const double residual = h.misfit(s) - shift * misfit;
    const double redundancy = fit.redundancy(s) < 1e-9 ? 0 : fit.redundancy(s);
    const double variance = redundancy * square(fit.sigmas[s]) + square(shift) * spread;
    const double correlated = square(shift) * spread;
    if (!(correlated > 1e-9 * square(fit.sigmas[s]))) continue;
    // e^2 / v - residual^2 / variance, arranged so that nothing large cancels.
    const double rise = (square(misfit) / spread * (variance - correlated) -
                         h.misfit(s) * (2 * residual - h.misfit(s))) /
                        variance;
    const double bias = residual * square(fit.sigmas[s]) / variance;
    if ((redundancy == 0 || rise < allowed) && (bias > 0 || !h.problem.one_sided)) {
      mends.push_back({s, network[s].value - bias});
    }
  }
  if (holds_ends) {
    mends.clear();
    for (const Index end : {network[blamed].i, network[blamed].j}) {
      const Index other = network[blamed].i + network[blamed].j - end;
      network.for_neighbours(end, fit.out, [&](const Link& link) {
        if (network.between(other, link.point).size() > 0) mends.push_back({link.reading, kNaN});
      });
    }
  }
  for (std::size_t k = 0; refit && k < std::min(mends.size(), kMostRefitted); ++k) {
    Mend& mend = mends[k];
    precisions = precisions_of(fit.sigmas, fit.out);
    precisions[blamed] = 1 / fit.sigmas[blamed];
    precisions[mend.reading] = 0;
    Configuration at = fit.at;
    const double before =
        2 * adjustment.minimise(at, precisions_of(fit.sigmas, fit.out), Loss(), {0, 1});
    const double after = 2 * adjustment.minimise(at, precisions, Loss(), {20, 1e-3});
    mend.value = after - before < 3 * allowed ? adjustment.fitted(at)[mend.reading] : kNaN;
  }
  return mends;
}

}  // namespace

std::vector<Mend> substitutes(const Hypothesis& h, Index blamed, Budget& budget) {
  const Network& network = h.network();
  const Index size = patch_size(h.model().dim());
  if (network.size() <= 2 * size) return exchanges(h, blamed, !budget.exhausted(), budget);
  const Part part =
      part_of(network, neighbourhood(network, {network[blamed].i, network[blamed].j}, size));
  const auto place = std::lower_bound(part.readings.begin(), part.readings.end(), blamed);
  // The part is less sure of everything than the whole, whose redundancies it keeps.
  std::vector<Mend> mends =
      exchanges(restricted(h, part), place - part.readings.begin(), !budget.exhausted(), budget);
  for (Mend& mend : mends) mend.reading = part.readings[mend.reading];
  return mends;
}

}  // namespace edmfix::detail
