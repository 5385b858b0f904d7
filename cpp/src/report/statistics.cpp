#include "report/statistics.hpp"

#include <map>

#include "adjust/covariance.hpp"
#include "findings/findings.hpp"
#include "report/describe.hpp"
#include "verdict/bounds.hpp"

namespace edmfix::detail {
namespace {

// The smallest blunder, in deviations, that is named four times in five. That size depends on the
// variance of what the other readings predict, so slowly that one value for each octave will do.
class Detectable {
 public:
  explicit Detectable(const Fit& fit) : fit_(fit) {}

  double at(double v) {
    const double octaves = std::log2(1 + v);
    const auto below = static_cast<int>(octaves);
    const double share = octaves - below;
    return std::sqrt(1 + v) * ((1 - share) * in_spreads(below) + share * in_spreads(below + 1));
  }

 private:
  double in_spreads(int octave) {
    // The normal quantile of 83 %. In the other 3 %, a rival keeps the blunder from being named.
    constexpr double kFourInFive = 0.954;
    const auto [place, fresh] = known_.try_emplace(octave, 0);
    if (!fresh) return place->second;
    const VarianceModel& variance = fit_.variance;
    const bool estimated = variance.estimated() && !variance.exact();
    Testimony t{1, std::ldexp(1.0, octave) - 1, blunder_odds(fit_.blamed, fit_.count - 1), 1,
                estimated ? std::max(variance.freedom() - 1, 1.0) : kInfinity};
    const double line = fit_.likelihood.threshold(t, 1 - kPriors.risk) / std::sqrt(1 + t.v);
    // A blunder may be hidden by its reading's own noise, by a level that came out too low when the
    // size was worked out, or by one that comes out too high when the line is drawn.
    double size = line;
    for (int step = 0; step < 2; ++step) {
      const double levels = (square(size) + square(line)) / (2 * t.freedom);
      size = line + kFourInFive * std::sqrt(fit_.likelihood.variance() + levels);
    }
    return place->second = size;
  }

  const Fit& fit_;
  std::map<int, double> known_;
};

void report_readings(const Measurements& measurements, const Fit& fit, const Verdict& verdict,
                     Budget& budget, Result& result) {
  const Network& readings = measurements.readings.network;
  const VarianceModel& variance = fit.variance;
  result.readings.resize(readings.count());
  result.chances.resize(readings.count());
  const auto report = [&](Index k, Detectable& detectable) {
    const Reading& reading = readings[k];
    const Index r = measurements.place(k);
    const double repeats = fit.network().repeats(r);
    const double own = reading.deviation > 0 ? reading.deviation / fit.network()[r].deviation : 1;
    const double sigma = fit.sigmas[r] / variance.of_mean(repeats) * own;
    double redundancy = fit.redundancy(r);
    double score = std::abs(fit.surprises[r]) * fit.sigma(r) / fit.sigmas[r];
    if (repeats > 1) {
      redundancy = 1 - (1 - redundancy) / (repeats * square(own));
      score = std::abs(reading.value - fit.fitted[r]) / (sigma * std::sqrt(redundancy));
    } else if (!fit.out[r] && variance.estimated() && variance.freedom() > 1.5) {
      score /= fit.testimony(r).level;
    }
    const bool checked = redundancy >= kPriors.least_redundancy && variance.informed();
    const double cautious = variance.cautious_sigma(fit.span(r), reading.deviation);
    result.readings[k] = {reading.i,
                          reading.j,
                          reading.value,
                          fit.fitted[r],
                          variance.informed() ? sigma : kNaN,
                          redundancy,
                          checked ? score : 0,
                          checked ? cautious * detectable.at(1 / redundancy - 1) : kInfinity};
    result.chances[k] = verdict.chances[r];
  };
  budget.for_runs(readings.count(), [&](Index first, Index last) {
    Detectable detectable(fit);
    for (Index k = first; k < last; ++k) report(k, detectable);
  });
}

}  // namespace

void report_statistics(const Measurements& measurements, const Contest& contest,
                       const Verdict& verdict, Adjustment& adjustment, Budget& budget,
                       Result& result) {
  const Fit& fit = contest.best;
  const Index n = fit.network().size();
  result.has_statistics = true;
  report_readings(measurements, fit, verdict, budget, result);

  Flags datum = verdict.fixed;
  const Matrix& near = fit.problem.anchoring->near;
  for (Index i = 0; i < near.rows(); ++i) datum[i] &= static_cast<char>(!std::isnan(near(i, 0)));
  if (count_set(datum) < fit.model().dim()) datum = verdict.fixed;
  const PointCovariances found = point_covariances(fit, datum, adjustment);
  result.error_bounds = error_bounds(contest, verdict, found.blocks, adjustment, budget);

  const Index outer = fit.model().surface().outer_dim();
  const Index dim = result.dim;
  // Covariances are at the noise that was given, even where the vote has allowed for more.
  const double factor = 1 / square(fit.variance.raised());
  result.covariances.assign(n * dim * dim, 0);
  for (Index i = 0; i < n; ++i) {
    double* block = &result.covariances[i * dim * dim];
    if (fit.problem.constraints[i] != Hold::nothing) {
      result.error_bounds[i] = 0;
      continue;
    }
    for (Index k = 0; k < outer; ++k)
      add_scaled(block + k * dim, factor, &found.blocks[(i * outer + k) * outer], outer);
    if (!verdict.fixed[i] || !fit.variance.informed()) std::fill_n(block, dim * dim, kNaN);
  }
  if (found.offset_sigma > 10 * fit.length_sigma()) {
    remark(result,
           "This layout can hardly separate the offsets from the positions or from each other: "
           "they are uncertain by up to " +
               to_text(fit.model().unit() * found.offset_sigma, 2) + ".");
  }
}

}  // namespace edmfix::detail
