#include "propose/swaps.hpp"

#include "model/effort.hpp"

namespace edmfix::detail {
namespace {

// Setting reading s aside moves the prediction of the blamed one by c e / (sigma^2 r), and adds
// c^2 / (sigma^2 r) to its variance; c is their covariance, and e and r are those of s.
void add_swaps(const Fit& fit, Adjustment& linearised, Index blamed, std::vector<Swap>& swaps) {
  const Network& network = fit.network();
  const Values covariances = linearised.covariances_with(fit.at, blamed);
  const double allowed = fit.squares_costing(kPriors.negligible);
  const Reading& own = network[blamed];
  for (Index s = 0; s < network.count(); ++s) {
    if (fit.out[s]) continue;
    const Reading& other = network[s];
    const double slack = square(fit.sigma(s)) * std::max(fit.redundancy(s), 1e-30);
    const double gain = covariances[s] / square(fit.sigma(s));
    double rise =
        square(fit.misfit(blamed) + covariances[s] * fit.misfit(s) / slack) /
            (square(fit.sigmas[blamed]) + covariances[blamed] + square(covariances[s]) / slack) -
        square(fit.surprises[s]);
    if (fit.redundancy(s) < 1e-9) rise = std::abs(gain) > 1e-3 ? 0 : kInfinity;
    const bool meets = other.i == own.i || other.i == own.j || other.j == own.i || other.j == own.j;
    if (fit.variances[blamed] == kInfinity) rise = meets ? fit.redundancy(s) : kInfinity;
    // The less the other reading moves the blamed one, the larger and rarer its blunder.
    if (rise < allowed) swaps.push_back({blamed, s, rise - 2 * std::log(std::abs(gain) + 1e-3)});
  }
}

void rank(std::vector<Swap>& swaps) {
  std::stable_sort(swaps.begin(), swaps.end(),
                   [](const Swap& a, const Swap& b) { return a.rise < b.rise; });
}

}  // namespace

// It can take over at most the share v h / ((1 + v) r + v h) of the squared surprise, where
// r = 1 - h is its redundancy.
bool could_stand_in(const Fit& fit, Index blamed, double redundancy) {
  const double v = fit.misfit_alone(blamed).v;
  const double left = (1 + v) * redundancy / ((1 + v) * redundancy + v * (1 - redundancy));
  return left < 0.5 &&
         square(fit.surprises[blamed]) * left < fit.squares_costing(kPriors.negligible);
}

std::vector<Swap> swaps_for(const Fit& fit, Fitter& fitter, Index blamed) {
  Values precisions = fit.precisions();
  // Where only the blamed reading holds its ends together, it must count to show its cycle.
  if (fit.variances[blamed] == kInfinity) precisions[blamed] = 1 / fit.sigmas[blamed];
  Adjustment& adjustment = fitter.adjustment(fit);
  adjustment.linearise(fit.at, precisions);
  std::vector<Swap> swaps;
  add_swaps(fit, adjustment, blamed, swaps);
  rank(swaps);
  swaps.resize(std::min(count_of(swaps), kEffort.substitutes));
  return swaps;
}

std::vector<Swap> telling_swaps(const Fit& fit, Budget& budget) {
  const Network& network = fit.network();
  double weakest = 1;
  for (Index r = 0; r < network.count(); ++r) {
    if (!fit.out[r]) weakest = std::min(weakest, fit.redundancy(r));
  }
  Indices doubted;
  for (Index r = 0; r < network.count(); ++r) {
    // A tag's readings answer to nothing beyond its anchors.
    if (fit.out[r] && fit.variances[r] < kInfinity && could_stand_in(fit, r, weakest) &&
        !network.is_tag(network[r].i) && !network.is_tag(network[r].j))
      doubted.push_back(r);
  }
  if (doubted.empty()) return {};
  std::stable_sort(doubted.begin(), doubted.end(),
                   [&](Index a, Index b) { return fit.redundancy(a) < fit.redundancy(b); });
  doubted.resize(std::min(count_of(doubted), kEffort.followed));
  Fitter fitter(fit.problem, budget);
  Adjustment& adjustment = fitter.adjustment(fit);
  adjustment.linearise(fit.at, fit.precisions());
  std::vector<Swap> swaps;
  for (const Index r : doubted) add_swaps(fit, adjustment, r, swaps);
  rank(swaps);
  const double most = fit.squares_costing(-std::log(kPriors.flip_risk));
  while (!swaps.empty() && swaps.back().rise > most) swaps.pop_back();
  return swaps;
}

Fit swapped(Fit fit, Fitter& fitter, const Swap& swap) {
  fit.out[swap.blamed] = fit.wide[swap.other] = 0;
  fit.out[swap.other] = 1;
  fitter.adjustment(fit).minimise(fit.at, fit.precisions(), Likelihood(), {20});
  return fit;
}

}  // namespace edmfix::detail
