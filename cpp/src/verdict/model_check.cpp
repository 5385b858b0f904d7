#include "verdict/model_check.hpp"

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

}  // namespace edmfix::detail
