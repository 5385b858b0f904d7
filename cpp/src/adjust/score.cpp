#include "adjust/score.hpp"

#include "core/sample.hpp"
#include "exact/infer.hpp"
#include "model/effort.hpp"

namespace edmfix::detail {
namespace {

const double kLogRootTwoPi = std::log(2 * std::acos(-1.0)) / 2;

// Beyond the sum of squares: the normal density of the readings that count, and for each reading
// what its other causes add, given all the others. A reading that would rather have another
// standing adds no more than that.
double readings_score(const Fit& fit, Index first, Index last) {
  const Likelihood& likelihood = fit.likelihood;
  double sum = 0;
  double product = 1;
  const double level = fit.variance.level();
  for (Index r = first; r < last; ++r) {
    const bool plain = !fit.out[r] && !fit.wide[r] && likelihood.wide_share() == 0;
    const Testimony t = plain ? Testimony() : fit.misfit_alone(r);
    const double chance = std::min(fit.chances[r], 1.0F);
    const double own = fit.out[r] ? chance : 1 - chance;
    double factor = level / fit.sigmas[r] / std::max(own, 0.5);
    if (fit.out[r]) {
      factor *= likelihood.blunder_density(t.z, t.v);
    } else {
      sum -= kLogRootTwoPi;
      if (fit.wide[r]) factor /= kPriors.widening;
    }
    if (!fit.out[r] && !plain) {
      const double share = likelihood.wide_share();
      const double narrow = 1 + t.v;
      const double wide = Likelihood::kWide + t.v;
      const double ratio = std::sqrt(narrow / wide) *
                           std::exp(std::min(square(t.z) * (1 / narrow - 1 / wide) / 2, 100.0));
      factor *= fit.wide[r] ? share + std::min((1 - share) / ratio, 1.0)
                            : 1 - share + std::min(share * ratio, 1.0);
    }
    product *= factor;
    if (product < 1e-100 || product > 1e100) sum += std::log(std::exchange(product, 1.0));
  }
  return sum + std::log(product) - static_cast<double>(last - first) * std::log(level);
}

// A point that no reading holds in some direction is still held by their curvature, as it is
// across a flat layout. That bounds its pivot from below.
double coordinates_price(const Fit& fit, const Analysis& analysis, double level) {
  const Network& network = fit.network();
  const RangeModel& model = fit.model();
  Values tensions(network.size(), 0);
  const double unit = fit.length_sigma() * fit.typical_length();
  for (Index r = 0; r < network.count(); ++r) {
    if (fit.out[r]) continue;
    const double sigma = model.length_sigma(fit.fitted[r], fit.sigma(r));
    const double tension = square(unit / (sigma * std::max(model.length(fit.fitted[r]), sigma)));
    tensions[network[r].i] += tension;
    tensions[network[r].j] += tension;
  }
  const Values& axes = fit.spreads.axes;
  const Huddle& huddle = fit.spreads.huddle;
  double price = 0;
  double spare = static_cast<double>(network.count() - count_set(fit.out));
  const Matrix outer = fit.problem.moved.empty() ? Matrix() : model.outer_points(fit.at);
  const double extent = outer.size() == 0 ? 0
                                          : (outer.rowwise() - outer.colwise().mean()).norm() /
                                                std::sqrt(static_cast<double>(outer.size()));
  for (Index i = 0; i < network.size(); ++i) {
    // A known point that has moved is expected about as far from its place as it is, up to the
    // network's extent.
    const double move = !contains(fit.problem.moved, i)
                            ? kInfinity
                            : fit.problem.anchoring->miss(i, row_of(outer, i));
    if (move * std::abs(model.stretch(fit.at.shared)) < kPriors.smallest_move * fit.length_sigma())
      return kInfinity;
    const double* group = huddle.spreads_at(*fit.problem.anchoring, i, row_of(fit.at.points, i));
    for (Index k = 0; k < model.dim(); ++k) {
      const double pivot = analysis.pivots[i * model.width() + k] / square(level);
      if (std::isnan(pivot)) continue;
      spare -= pivot > 0 ? 1 : 0;
      const bool given = move < kInfinity && !std::isnan(fit.problem.anchoring->known(i, k));
      // A coordinate that can swing is no freer for a noise that is higher than was stated.
      const double bending =
          std::sqrt(tensions[i]) / unit * (pivot > 0 ? 1 : fit.variance.raised());
      const bool huddles = group != nullptr && !given && group[k] < axes[k];
      const double learnt = square(given     ? std::min(std::max(axes[k], extent), move)
                                   : huddles ? group[k]
                                             : axes[k]) *
                            std::max(pivot, bending * square(model.stretch(fit.at.shared)));
      // A huddle is the estimates' own scatter. As far as that is noise, they pay back just what
      // they have gained by following it.
      price += huddles ? (std::min(learnt, 1.0) + std::log(std::max(learnt, 1.0))) / 2
                       : std::log1p(std::exp(1.0) * learnt) / 2;
    }
  }
  // In a layout that is nearly singular, rounding errors can make more readings look spare than the
  // rank leaves. Each of those has been given credit for agreeing with the rest.
  price += std::max(fit.freedom - spare - 1, 0.0) * std::log(fit.likelihood.reach());
  // The datum picks one of all the turned copies, which are the more the longer its levers are.
  const double widest = *std::max_element(axes.begin(), axes.end());
  for (const double lever : analysis.levers)
    price -= std::log(std::clamp(lever / widest, 1.0, static_cast<double>(network.size())));
  return price;
}

double effects_price(const Fit& fit, const Adjustment& adjustment, const Analysis& analysis,
                     double level) {
  double price = 0;
  std::array<double, 3> counts{};
  for_offsets(fit, adjustment, [&](Index unknown, std::size_t group, double value) {
    const double spread = fit.spreads.offsets[group];
    const double learnt = std::max(square(spread) * analysis.pivots[unknown] - 1, 0.0);
    price += (square(value / spread) + std::log1p(learnt / square(level))) / 2;
    ++counts[group];
  });
  if (fit.problem.local) return price;
  for (const double count : counts) price += spread_price(std::min(count, 1.0));
  if (fit.model().offsets() != Offsets::none && !fit.problem.offsets_asked) {
    const double expected = fit.problem.common_expected ? fit.at.shared[kCommonOffset] : 0;
    const auto own = [&](Index i) {
      return fit.model().offset(row_of(fit.at.points, i), fit.at.shared) - expected;
    };
    Values sizes;
    for (const Index r : spread_sample(fit.network().count(), kEffort.sampled)) {
      sizes.push_back(std::abs(own(fit.network()[r].i) + own(fit.network()[r].j)));
    }
    // Rounding itself moves equal distances alike, by up to half a step.
    const double size = median(sizes);
    const double typical = fit.variance.typical();
    // Large offsets could stand in for the very distances that are to show a scale.
    const bool scaled = fit.model().scale_varies();
    const double most = scaled && fit.problem.scale           ? kPriors.largest_effect
                        : scaled || counts[Spreads::kOwn] > 0 ? kPriors.most_own_offsets
                                                              : kInfinity;
    if (size < fit.model().length_sigma(typical, fit.variance.rounding().step(typical)) / 2 ||
        size > most * std::abs(fit.typical_length() - 2 * expected)) {
      return kInfinity;
    }
  }
  if (fit.model().estimates(kShape)) {
    const double pivot = analysis.pivots[fit.at.points.size()] / square(level);
    double size = fit.at.shared[kShape];
    if (fit.model().scale_varies()) {
      // The prior of a free scale is as wide as the scale. That of an unasked scale is as wide as
      // the scale's distance from the value expected.
      size = fit.model().stretch(fit.at.shared) *
             (fit.problem.scale ? std::log(fit.scale() / *fit.problem.scale) : 1);
      price += fit.problem.scale ? spread_price(1) : 0;
    }
    price += std::log1p(pivot * square(size)) / 2;
  }
  return price;
}

// The squared distances of the points from their rough positions, and the count of coordinates.
std::pair<double, double> near_misses(const Fit& fit) {
  const Matrix& near = fit.problem.anchoring->near;
  const Matrix outer = fit.model().outer_points(fit.at);
  std::pair<double, double> sums;
  for (Index i = 0; i < near.rows(); ++i) {
    if (std::isnan(near(i, 0)) || fit.network().links(i).size() == 0) continue;
    sums.first += squared_gap(row_of(outer, i), row_of(near, i), near.cols());
    sums.second += static_cast<double>(near.cols());
  }
  return sums;
}

double near_price(const Fit& fit) {
  const auto [squares, count] = near_misses(fit);
  if (fit.problem.local) return squares / square(fit.spreads.near) / 2;
  return (count + kPriors.near_seen) *
         std::log(std::min(fit.spreads.near / fit.typical_length(), 1.0));
}

// A move is priced like a blunder among the known points, with a size from any decade.
double moves_price(const Fit& fit) {
  const auto moved = static_cast<double>(fit.problem.moved.size());
  if (moved == 0) return 0;
  const Index held = count_set(fit.problem.held()) + count_set(fit.problem.constraints.axes);
  return blame_price(moved, moved + static_cast<double>(held)) +
         moved * std::log(2 * std::log(fit.likelihood.reach()));
}

// The huddle's prior is right only to first order. A known point that has moved can take tags that
// keep to a plane, a line or a place to wherever they scatter least. So the move must gain more
// than that.
double drift_price(const Fit& fit) {
  if (!fit.spreads.huddle.thin()) return 0;
  Index tags = 0;
  for (const Index point : fit.problem.moved) tags += fit.network().links(point).size();
  return kPriors.huddle_error * static_cast<double>(tags);
}

// Numbers with few digits can fit exactly by chance, so an exact reading counts as no likelier than
// one step of the table's grid. Squared distances are exempt once as many fit as were set aside,
// since they may truly be whole numbers. So may distances along a line, but rounded ones mostly fit
// there too: each counts only a little more than it could in a rounded fit.
double grid_price(const Fit& fit) {
  const VarianceModel& variance = fit.variance;
  if (!variance.exact() || variance.stated()) return 0;
  const double step = variance.rounding().step(variance.typical());
  if (fit.model().squared() && fit.freedom + 0.5 > fit.blamed) return 0;
  const double credit = kLogRootTwoPi + (fit.model().dim() == 1 ? 1 : 0);
  return fit.freedom * std::max(std::log(step / variance.level()) - credit, 0.0);
}

// A rough table has a shape of its own, some of which any richer model explains without being true.
// So the rougher the fit, the more such a model costs.
double model_price(const Fit& fit) {
  const RangeModel& model = fit.model();
  const double unusual = (model.dim() > kPhysicalDim ? kPriors.beyond_space : 0) +
                         (model.surface().space() == Space::flat ? 0 : kPriors.sphere) +
                         (fit.problem.offsets_beyond_asked() ? kPriors.effect : 0) +
                         (model.scale_varies() && fit.problem.scale ? kPriors.effect : 0);
  return (model.dim() == 1 ? kPriors.line : 0) + (model.squared() ? kPriors.squares : 0) +
         unusual * std::max(fit.variance.roughness() / kPriors.rough, 1.0);
}

double shape_price(const Fit& fit) {
  Values axes = fit.spreads.axes;
  std::sort(axes.begin(), axes.end());
  double price = 0;
  for (std::size_t k = 1; k < axes.size(); ++k) {
    price +=
        kPriors.thin_power *
            std::log(std::clamp(axes[k] / axes[k - 1], kPriors.thin, kPriors.flat) / kPriors.thin) +
        spread_price(static_cast<double>(fit.network().size()), std::log(kPriors.thin));
  }
  return price;
}

}  // namespace

void learn_places(Fit& fit) {
  const Network& network = fit.network();
  const Index dim = fit.model().dim();
  const Indices sample = spread_sample(network.count(), 2000);
  // The priors are on the coordinates, which a scale that varies makes longer or shorter.
  const double stretch = std::abs(fit.model().stretch(fit.at.shared));
  const double typical = fit.typical_length() / stretch;
  Values& axes = fit.spreads.axes;
  // Heights that the noise hides are as good as any others of their size.
  axes.assign(
      dim, fit.length_sigma() / stretch * typical / std::sqrt(static_cast<double>(network.size())));
  for (const Index r : sample) {
    const double *a = row_of(fit.at.points, network[r].i), *b = row_of(fit.at.points, network[r].j);
    // A curved surface's chart draws a range longer than it is.
    const double range =
        fit.model().surface().range(a, b, fit.at.shared[kShape], nullptr, nullptr, nullptr);
    const double share =
        std::min(1.0, square(3 * typical / range)) / static_cast<double>(2 * sample.size());
    for (Index k = 0; k < dim; ++k) axes[k] += share * square(a[k] - b[k]);
  }
  for (double& axis : axes) axis = std::sqrt(axis);
  fit.spreads.huddle = Huddle(fit);
  if (!fit.problem.has_near()) return;
  const auto [squares, count] = near_misses(fit);
  fit.spreads.near = std::sqrt(squares / std::max(count, 1.0)) + 3 * fit.length_sigma();
}

// A point pays for the share of its noise that lies past the limit. If that is nearly all, the
// option is wrong. Then most points break it or most keep it, and the rest are priced like
// blunders.
double weigh_sides(Fit& fit, Adjustment& adjustment, double level) {
  const Problem& problem = fit.problem;
  if (!problem.anchoring->sided()) return 0;
  const Index last = problem.model.dim() - 1;
  fit.astray.resize(fit.network().size(), 0);
  double price = 0;
  double count = 0;
  for (Index i = 0; i < fit.network().size(); ++i) {
    if (!problem.has_side(i)) continue;
    const double variance =
        adjustment.lacks_pivot(i, last)
            ? fit.curved_variance()
            : std::min(adjustment.covariance(i, last, last) * square(level), fit.curved_variance());
    const double beyond = problem.anchoring->beyond(fit.at.points(i, last));
    const double own = -std::log(std::erfc(beyond / std::sqrt(2 * std::max(variance, 1e-300))) / 2);
    const bool astray = own > kPriors.broken_option;
    fit.strays += (astray ? 1 : 0) - std::exchange(fit.astray[i], static_cast<char>(astray));
    price += astray ? 0 : own;
    ++count;
  }
  if (!problem.local) fit.sided = count;
  if (fit.strays == 0) return price;
  return price + kPriors.broken_option +
         blame_price(std::min(fit.strays, fit.sided - fit.strays), fit.sided);
}

double score_of(const Fit& fit, const Adjustment& adjustment, const Analysis& analysis,
                double level, Budget& budget) {
  const double readings = budget.sum_of_runs(fit.network().count(), [&](Index first, Index last) {
    return readings_score(fit, first, last);
  });
  const Problem& problem = fit.problem;
  const auto blamed = static_cast<double>(count_set(fit.out));
  double score = readings - fit.squares / 2 - coordinates_price(fit, analysis, level) -
                 effects_price(fit, adjustment, analysis, level) - grid_price(fit) -
                 (problem.has_near() ? near_price(fit) : 0);
  if (problem.local) {
    score -= blame_price(fit.blamed, fit.count);
  } else {
    score -= blame_price(blamed, fit.count) + model_price(fit) + fit.variance.price() +
             fit.likelihood.price() + moves_price(fit) + shape_price(fit) +
             fit.spreads.huddle.price() + drift_price(fit);
  }
  const Surface& surface = fit.model().surface();
  const bool off_surface = surface.has_shape() && std::isnan(surface.radius(fit.at.shared[kShape]));
  // Readings that count for nothing do not place the points whose distances they are scored by.
  const bool baseless = !problem.local && 3 * blamed > 2 * fit.count;
  return off_surface || baseless || std::isnan(score) ? -kInfinity : score;
}

}  // namespace edmfix::detail
