#include "verdict/model_check.hpp"

#include "core/sample.hpp"
#include "exact/infer.hpp"
#include "model/effort.hpp"

namespace edmfix::detail {
namespace {

struct Spread {
  /// Root mean squares, as lengths: of the residuals, the readings, and those about their mean.
  double misfit, size, variation;
};

Spread spread_of(const Fit& fit) {
  double count = 1e-300, sum = 0, squares = 0, misfits = 0;
  for (Index r = 0; r < fit.network().count(); ++r) {
    if (fit.out[r]) continue;
    const double length = fit.model().length(fit.network()[r].value);
    count += 1;
    sum += length;
    squares += square(length);
    misfits += square(length - fit.model().length(fit.fitted[r]));
  }
  return {std::sqrt(misfits / std::max(fit.freedom, 1.0)), std::sqrt(squares / count),
          std::sqrt(std::max(squares / count - square(sum / count), 0.0))};
}

// Whether this value for a reading would be no side of one of its triangles. Entries count as they
// stand: the roots of a tree's distances pass for Euclidean ones, and hardly any misfit breaks
// those.
bool breaks(const Fit& fit, Index r, double value, double slack) {
  const Network& network = fit.network();
  auto [i, j] = std::pair(network[r].i, network[r].j);
  if (network.links(i).size() > network.links(j).size()) std::swap(i, j);
  for (const Link& first : network.links(i)) {
    for (const Link& second : network.between(j, first.point)) {
      const double a = network[first.reading].value;
      const double b = network[second.reading].value;
      // A broken triangle is the doing of the side that fits worst.
      const double others =
          std::max(std::abs(fit.misfit(first.reading)), std::abs(fit.misfit(second.reading)));
      if ((value > a + b + slack || value < std::abs(a - b) - slack) &&
          std::abs(value - fit.fitted[r]) > others / 2) {
        return true;
      }
    }
  }
  return false;
}

double rounding_slack(const Fit& fit) {
  const VarianceModel& variance = fit.variance;
  const double typical = variance.typical();
  return 2 * variance.rounding().step(typical) +
         kPriors.material * variance.floating_sigma(typical);
}

}  // namespace

double relative_misfit(const Fit& fit) {
  const Spread spread = spread_of(fit);
  return spread.size > 0 ? spread.misfit / spread.size : 0;
}

Flaw flaw_of(const Fit& fit) {
  const bool fails_global_test =
      fit.squares > square(kPriors.contradicted_level) * fit.freedom + 3 * kPriors.negligible;
  if (2 * fit.blamed > fit.count || fit.score == -kInfinity) return Flaw::outvoted;
  if (fit.variance.stated()) {
    const bool low = fit.variance.raised() > kPriors.contradicted_level || fails_global_test;
    return low ? Flaw::noise_too_low : Flaw::none;
  }
  const Spread spread = spread_of(fit);
  const bool hollow = spread.misfit > 2 * kPriors.rough * spread.size &&
                      spread.misfit > kPriors.most_unexplained * spread.variation;
  return hollow || spread.misfit > kPriors.most_misfit * spread.size ? Flaw::too_rough : Flaw::none;
}

Flaw flaw_of(const Outcome& outcome) {
  const Fit& own = outcome.allowed.best;
  if (!outcome.other) return flaw_of(own);
  const Fit& other = outcome.other->best;
  const auto level = [](const Fit& fit) {
    return fit.variance.roughness() * std::sqrt(fit.likelihood.variance());
  };
  // `dim` is only the most dimensions.
  const bool within = other.model().euclidean() && other.model().dim() < own.model().dim() &&
                      other.model().squared() == own.model().squared();
  const bool far_better = 2 * level(other) < level(own) || own.blamed > other.blamed + 2 ||
                          own.problem.moved.size() > other.problem.moved.size();
  return far_better && !within && other.freedom > 2.5 && flaw_of(other) == Flaw::none
             ? Flaw::other_model
             : flaw_of(own);
}

bool breaks_triangle(const Fit& fit, Index reading) {
  return breaks(fit, reading, fit.network()[reading].value,
                rounding_slack(fit) + fit.variance.level());
}

double chance_of_own_shape(const Fit& fit, Budget& budget) {
  constexpr int kPlaces = 20;
  const Network& network = fit.network();
  Indices blamed;
  for (Index r = 0; r < network.count(); ++r) {
    if (fit.out[r]) blamed.push_back(r);
  }
  const double slack = rounding_slack(fit);
  Random random;
  // A shape that no space holds leaves a rough fit, or many misfits, or passes for the points' own
  // offsets, as the twigs of a tree do, or for further dimensions.
  const double strangeness = std::max(fit.variance.roughness() / kPriors.rough,
                                      fit.blamed / fit.count / kPriors.shape_misfits);
  const bool twigs = fit.model().offsets() == Offsets::per_point && !fit.problem.offsets_asked &&
                     !fit.problem.only_biases();
  double log_odds = kPriors.rough_power * std::log(strangeness) -
                    (twigs || fit.model().dim() > kPhysicalDim ? 0 : kPriors.own_shape);
  for (const Index r : picked(blamed, spread_sample(count_of(blamed), kEffort.followed))) {
    double elsewhere = 1;
    for (int place = 0; place < kPlaces; ++place) {
      const Index other = random.below(network.count());
      elsewhere += breaks(fit, other, fit.fitted[other] + fit.misfit(r), slack) ? 1 : 0;
    }
    elsewhere /= kPlaces + 2;
    const double by_shape = std::min(kPriors.shape_breaks, elsewhere);
    log_odds +=
        std::log(breaks(fit, r, network[r].value, slack) ? by_shape / elsewhere
                                                         : (1 - by_shape) / (1 - elsewhere));
    budget.spend(20 * kPlaces * fit.count / static_cast<double>(network.size()));
  }
  return blamed.empty() ? 0 : 1 / (1 + std::exp(-log_odds));
}

}  // namespace edmfix::detail
