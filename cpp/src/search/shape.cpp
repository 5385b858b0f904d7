#include "search/shape.hpp"

#include "adjust/fitter.hpp"
#include "exact/infer.hpp"
#include "model/effort.hpp"

namespace edmfix::detail {
namespace {

// Whether a reading with this misfit would break one of its triangles.
bool would_break(const Fit& fit, Index r, double misfit, double slack) {
  const Network& network = fit.network();
  const auto side = [&](const Link& link) {
    return Side{network[link.reading].value, fit.misfit(link.reading)};
  };
  auto [i, j] = std::pair(network[r].i, network[r].j);
  if (network.links(i).size() > network.links(j).size()) std::swap(i, j);
  for (const Link& second : network.links(i)) {
    for (const Link& third : network.between(j, second.point)) {
      if (breaks({fit.fitted[r] + misfit, misfit}, side(second), side(third), slack)) return true;
    }
  }
  return false;
}

// A shape that no space holds leaves a rough fit, or many misfits, or passes for the points' own
// offsets, as the twigs of a tree do, or for further dimensions.
double prior_log_odds(const Fit& fit) {
  const double strangeness = std::max(fit.variance.roughness() / kPriors.rough,
                                      fit.blamed / fit.count / kPriors.shape_misfits);
  const bool twigs = fit.model().offsets() == Offsets::per_point && !fit.problem.offsets_asked &&
                     !fit.problem.only_biases();
  return kPriors.rough_power * std::log(strangeness) -
         (twigs || fit.model().dim() > kPhysicalDim ? 0 : kPriors.own_shape);
}

}  // namespace

// Entries count as they stand: the roots of a tree's distances pass for Euclidean ones, and hardly
// any misfit breaks those. A broken triangle is the doing of the side that fits worst.
bool breaks(Side own, Side second, Side third, double slack) {
  const bool open = own.value > second.value + third.value + slack ||
                    own.value < std::abs(second.value - third.value) - slack;
  return open &&
         std::abs(own.misfit) > std::max(std::abs(second.misfit), std::abs(third.misfit)) / 2;
}

double rounding_slack(const VarianceModel& variance) {
  const double typical = variance.typical();
  return 2 * variance.rounding().step(typical) +
         kPriors.material * variance.floating_sigma(typical);
}

bool breaks_triangle(const Fit& fit, Index reading) {
  return would_break(fit, reading, fit.misfit(reading),
                     rounding_slack(fit.variance) + fit.variance.level());
}

ShapeOdds::ShapeOdds(const Fit& fit, Budget& budget)
    : fit_(fit), budget_(budget), log_odds_(prior_log_odds(fit)) {}

void ShapeOdds::add(double misfit, bool breaks_in_place) {
  constexpr int kPlaces = 20;
  const Network& network = fit_.network();
  const double slack = rounding_slack(fit_.variance);
  double elsewhere = 1;
  for (int place = 0; place < kPlaces; ++place)
    elsewhere += would_break(fit_, random_.below(network.count()), misfit, slack) ? 1 : 0;
  elsewhere /= kPlaces + 2;
  const double by_shape = std::min(kPriors.shape_breaks, elsewhere);
  log_odds_ += std::log(breaks_in_place ? by_shape / elsewhere : (1 - by_shape) / (1 - elsewhere));
  budget_.spend(20 * kPlaces * fit_.count / static_cast<double>(network.size()));
}

double chance_of_own_shape(const Fit& fit, Budget& budget) {
  Indices blamed;
  for (Index r = 0; r < fit.network().count(); ++r) {
    if (fit.out[r]) blamed.push_back(r);
  }
  ShapeOdds odds(fit, budget);
  for (const Index r : picked(blamed, spread_sample(count_of(blamed), kEffort.followed)))
    odds.add(fit.misfit(r), would_break(fit, r, fit.misfit(r), rounding_slack(fit.variance)));
  return blamed.empty() ? 0 : odds.chance();
}

bool is_own_shape(const Fit& fit, Budget& budget) {
  const bool strained = fit.blames_many() || fit.model().dim() > kPhysicalDim;
  return strained && chance_of_own_shape(fit, budget) > 1 - kPriors.risk;
}

Fit taking_shape_for_noise(const Fit& fit, Budget& budget) {
  Flags out = fit.out;
  for (Index r = 0; r < count_of(out); ++r)
    out[r] = static_cast<char>(out[r] && breaks_triangle(fit, r));
  return Fitter(fit.problem, budget).review(fit.at, std::move(out));
}

}  // namespace edmfix::detail
