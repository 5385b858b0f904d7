#include "verdict/bounds.hpp"

#include <queue>

#include "model/effort.hpp"

namespace edmfix::detail {
namespace {

// The normal and the chi-squared quantile of one degree of freedom at that risk.
static_assert(kPriors.risk == 0.01);
constexpr double kQuantile = 2.576;

// With this chance, a point is this far off.
struct Stray {
  Index point;
  double distance, chance;
};

// The sizes, in deviations, of the blunder that a reading may hide, by octaves, and their chances.
std::vector<std::pair<double, double>> hidden_blunders(const Fit& fit, Index r) {
  std::vector<std::pair<double, double>> sizes;
  const Testimony t = fit.misfit_alone(r);
  const double most = std::min(std::abs(t.z) + 3 * std::sqrt(1 + t.v), fit.likelihood.reach());
  const double prior = blunder_odds(fit.blamed, fit.count) * std::log(2.0) /
                       (2 * std::asinh(fit.likelihood.reach() / kPriors.smallest_blunder));
  double total = normal_density(t.z, 1 + t.v) + 1e-300;
  for (int octave = 0; std::ldexp(kPriors.smallest_blunder, octave) < most; ++octave) {
    const double size = std::ldexp(1.5 * kPriors.smallest_blunder, octave);
    sizes.emplace_back(
        size, prior * (normal_density(t.z - size, 1 + t.v) + normal_density(t.z + size, 1 + t.v)));
    total += sizes.back().second;
  }
  for (auto& [size, chance] : sizes) chance /= total;
  return sizes;
}

// What one end of a reading does if its neighbours stay: how far it moves for each unit of the
// reading, and the variance that it adds to what the other readings predict, over the reading's
// own.
struct Give {
  double gain = 0;
  double variance = 0;
};

// The slopes of a reading by the free coordinates of one of its ends, in deviations.
void own_slopes(const Fit& fit, Index point, Index reading, Values& slopes) {
  const Index other = fit.network()[reading].i + fit.network()[reading].j - point;
  slopes.resize(fit.model().slope_count());
  fit.model().linearise(row_of(fit.at.points, point), row_of(fit.at.points, other), fit.at.shared,
                        slopes.data());
  for (Index k = 0; k < fit.model().dim(); ++k)
    slopes[k] = fit.problem.constraints.holds_axis(point, k) ? 0 : slopes[k] / fit.sigma(reading);
}

// The factor of a point's normal matrix if its neighbours stay, or none.
Values own_factor(const Fit& fit, Index point) {
  const Index dim = fit.model().dim();
  Values normal(dim * dim, 0), slopes;
  for (Index k = 0; k < dim; ++k)
    normal[k * dim + k] = fit.problem.constraints.holds_axis(point, k) ? 1 : 0;
  for (const Link& link : fit.network().links(point)) {
    if (fit.out[link.reading]) continue;
    own_slopes(fit, point, link.reading, slopes);
    for (Index k = 0; k < dim; ++k) add_scaled(&normal[k * dim], slopes[k], slopes.data(), k + 1);
  }
  return cholesky(normal.data(), dim) ? normal : Values();
}

Give give_of(const Fit& fit, Index point, Index reading) {
  if (fit.problem.constraints[point] != Hold::nothing) return {};
  const Index dim = fit.model().dim();
  const Values normal = own_factor(fit, point);
  if (normal.empty()) return {};
  Values slopes;
  own_slopes(fit, point, reading, slopes);
  Values step = slopes;
  cholesky_solve(normal.data(), dim, step.data());
  const double leverage = dot(step.data(), slopes.data(), dim);
  return {std::sqrt(dot(step.data(), step.data(), dim)) / fit.sigma(reading),
          leverage / std::max(1 - leverage, kPriors.least_redundancy)};
}

// To a still tag some biases look like a shift, and only the few others tell how large those are.
// Its covariance would also learn them from the scatter of its estimates, which is mere noise.
double bias_bound(const Fit& fit, Index point) {
  const Index dim = fit.model().dim();
  Values covariance(dim * dim, 0);
  const Values normal = own_factor(fit, point);
  if (normal.empty()) return 0;
  for (Index k = 0; k < dim; ++k) {
    if (fit.problem.constraints.holds_axis(point, k)) continue;
    covariance[k * dim + k] = 1;
    cholesky_solve(normal.data(), dim, &covariance[k * dim]);
  }
  const Spreads& spreads = fit.spreads;
  return noise_bound(covariance.data(), dim, std::max(spreads.biases_shown, kPriors.rough_power)) *
         spreads.offsets[Spreads::kAnchors] / fit.length_sigma();
}

// How far each point moves for each unit of a reading, when all points give way.
Values gains_of(const Contest& contest, Adjustment& adjustment, Index reading, Fit& moved) {
  const Fit& fit = contest.best;
  const Values influence = adjustment.influence(fit.at, reading);
  double largest = 0;
  for (Index k = 0; k < fit.at.points.size(); ++k)
    largest = std::max(largest, std::abs(influence[k]));
  Values gains(fit.network().size(), 0);
  if (!(largest > 0)) return gains;
  const double step = kPriors.rough * fit.typical_length() / largest;
  moved.at = fit.at;
  add_scaled(moved.at.points.data(), step, influence.data(), moved.at.points.size());
  const Matrix before = fit.model().outer_points(fit.at);
  const Matrix after = in_frame_of(fit, moved, contest.body);
  for (Index i = 0; i < before.rows(); ++i) {
    gains[i] =
        gap(row_of(before, i), row_of(after, i), before.cols()) / step / square(fit.sigma(reading));
  }
  return gains;
}

// A reading that may hide a blunder.
struct Weakness {
  Index reading;
  double danger;
  Give first, second;
};

// The most dangerous come first.
std::vector<Weakness> weaknesses(const Fit& fit, Budget& budget) {
  const Network& network = fit.network();
  const auto among = [&](Index first, Index last) {
    std::vector<Weakness> some;
    for (Index r = first; r < last; ++r) {
      if (fit.out[r] || (fit.redundancy(r) > 0.5 && fit.chances[r] < kPriors.risk)) continue;
      double danger = 0;
      for (const auto& [size, chance] : hidden_blunders(fit, r)) danger += chance * std::log(size);
      if (danger > kPriors.risk / 30)
        some.push_back({r, danger, give_of(fit, network[r].i, r), give_of(fit, network[r].j, r)});
    }
    return some;
  };
  std::vector<Weakness> all;
  for (const auto& some : budget.in_runs(network.count(), among))
    all.insert(all.end(), some.begin(), some.end());
  std::stable_sort(all.begin(), all.end(),
                   [](const Weakness& a, const Weakness& b) { return a.danger > b.danger; });
  return all;
}

// A reading whose weakness comes mostly from afar is followed through the network, the weakest
// first. The others move just their own points.
void add_hidden_blunders(const Contest& contest, const Values& bounds, std::vector<Stray>& strays,
                         Adjustment& adjustment, Budget& budget) {
  const Fit& fit = contest.best;
  const Network& network = fit.network();
  Index left = network.large() ? 0 : kEffort.followed;
  Fit moved;
  moved.problem = fit.problem;
  for (const Weakness& weak : weaknesses(fit, budget)) {
    const Index r = weak.reading;
    const auto sizes = hidden_blunders(fit, r);
    const auto add = [&](Index point, double gain) {
      for (const auto& [size, chance] : sizes) {
        const double distance =
            std::min(gain * size * fit.sigmas[r], fit.model().length(fit.variance.size()));
        if (distance > bounds[point] / 2) strays.push_back({point, distance, chance});
      }
    };
    const double v = fit.misfit_alone(r).v;
    if ((v > 2 * (weak.first.variance + weak.second.variance) + 1 || v > 10) && left-- > 0) {
      if (adjustment.inverted()) adjustment.linearise(fit.at, fit.precisions());
      const Values gains = gains_of(contest, adjustment, r, moved);
      for (Index point = 0; point < network.size(); ++point) add(point, gains[point]);
      continue;
    }
    add(network[r].i, weak.first.gain);
    add(network[r].j, weak.second.gain);
  }
}

// Readings answer to the square of a point's height h over its neighbours, and so ever less as it
// sinks. To change them as much as the linear `bound` does takes h - sqrt(h^2 - 2 h bound).
double curved_bound(const Fit& fit, Index point, const double* covariance, double bound) {
  const Index dim = fit.model().dim();
  const double* own = row_of(fit.at.points, point);
  // The column of the largest variance points about where the point is held least.
  Index weakest = 0;
  for (Index k = 1; k < dim; ++k) {
    if (covariance[k * (dim + 1)] > covariance[weakest * (dim + 1)]) weakest = k;
  }
  const double* axis = covariance + weakest * dim;
  double rises = 0, squares = 0;
  for (const Link& link : fit.network().links(point)) {
    if (fit.out[link.reading]) continue;
    const double* other = row_of(fit.at.points, link.point);
    const double rise = dot(own, axis, dim) - dot(other, axis, dim);
    const double weight = 1 / (squared_gap(own, other, dim) * square(fit.sigmas[link.reading]));
    rises += weight * rise;
    squares += weight * square(rise);
  }
  const double height = squares / std::abs(rises) / std::sqrt(dot(axis, axis, dim));
  if (!(height > bound)) return bound;
  return std::min(height, 2 * bound / (1 + std::sqrt(std::max(1 - 2 * bound / height, 0.0))));
}

// A point that may swing lies within its readings of a rigid one, both in truth and as estimated.
void bound_loose_points(const Fit& fit, const Verdict& verdict, Values& bounds) {
  const Network& network = fit.network();
  using Entry = std::pair<double, Index>;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> frontier;
  const auto loose = [&](Index point) {
    return !verdict.rigid[point] && fit.problem.constraints[point] == Hold::nothing;
  };
  const auto pass_on = [&](Index point) {
    for (const Link& link : network.links(point)) {
      if (!loose(link.point) || fit.out[link.reading] || contains(verdict.lost, link.point))
        continue;
      const double reach =
          bounds[point] +
          2 * fit.model().length(network[link.reading].value + kQuantile * fit.sigma(link.reading));
      if (reach < bounds[link.point]) frontier.emplace(bounds[link.point] = reach, link.point);
    }
  };
  for (Index point = 0; point < network.size(); ++point) {
    if (loose(point)) bounds[point] = kInfinity;
  }
  for (Index point = 0; point < network.size(); ++point) {
    if (!loose(point)) pass_on(point);
  }
  while (!frontier.empty()) {
    const auto [bound, point] = frontier.top();
    frontier.pop();
    if (bound == bounds[point]) pass_on(point);
  }
}

}  // namespace

// The squared distance is a sum of scaled chi-squares. This is exact for one, and 8 % wide for
// three alike. The factor is Student's quantile over the normal one, to within 3 % from two degrees
// on.
double noise_bound(const double* covariance, Index dim, double freedom) {
  double trace = 0;
  for (Index k = 0; k < dim; ++k) trace += covariance[k * dim + k];
  const double norm = std::sqrt(dot(covariance, covariance, dim * dim));
  return std::sqrt(std::max(trace, 0.0) + (square(kQuantile) - 1) * norm) *
         std::exp(1.9 / freedom + 1.4 / square(freedom));
}

Values error_bounds(const Contest& contest, const Verdict& verdict, const Values& covariances,
                    Adjustment& adjustment, Budget& budget) {
  const Fit& fit = contest.best;
  const Index n = fit.network().size();
  const Index dim = fit.model().surface().outer_dim();
  const VarianceModel& variance = fit.variance;
  // With nothing to tell the level, it is that of a poor instrument.
  const double freedom = !variance.informed()                        ? kPriors.rough_power
                         : variance.estimated() && !variance.exact() ? variance.freedom()
                                                                     : kInfinity;
  // A level that is held may be far below what the residuals show.
  const double excess = std::max(fit.likelihood.variance(), fit.squares / (fit.freedom + 2));
  Values bounds(n);
  const auto bound_some = [&](Index first, Index last) {
    for (Index i = first; i < last; ++i) {
      bounds[i] = noise_bound(&covariances[i * dim * dim], dim, freedom) * std::sqrt(excess);
      if (dim != fit.model().dim() || fit.problem.constraints[i] != Hold::nothing) continue;
      bounds[i] = curved_bound(fit, i, &covariances[i * dim * dim], bounds[i]);
      if (fit.rests_on_biases()) bounds[i] = std::hypot(bounds[i], bias_bound(fit, i));
    }
  };
  budget.for_runs(n, bound_some, Budget::kPointRun);
  std::vector<Stray> strays;
  add_hidden_blunders(contest, bounds, strays, adjustment, budget);
  for (std::size_t k = 0; k < contest.rivals.size(); ++k) {
    for (const Shift& shift : contest.rivals[k].shifts)
      strays.push_back({shift.point, shift.distance, verdict.shares[k]});
  }
  std::sort(strays.begin(), strays.end(), [](const Stray& a, const Stray& b) {
    return std::tie(a.point, b.distance) < std::tie(b.point, a.distance);
  });
  // The strays that a bound leaves out may use up half of the risk.
  Values left(n, kPriors.risk / 2);
  for (const Stray& stray : strays) {
    if (left[stray.point] < 0 || fit.problem.constraints[stray.point] != Hold::nothing) continue;
    double& bound = bounds[stray.point];
    left[stray.point] -= stray.chance;
    if (left[stray.point] < 0) bound = std::max(bound, stray.distance + bound * 2 / 3);
  }
  bound_loose_points(fit, verdict, bounds);
  return bounds;
}

}  // namespace edmfix::detail
