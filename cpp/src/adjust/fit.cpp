#include "adjust/fit.hpp"

#include "core/sample.hpp"
#include "model/effort.hpp"

namespace edmfix::detail {

Problem Problem::plain(const Network& other, Index dim) const {
  Problem problem;
  problem.network = &other;
  problem.model = model.plain(dim);
  problem.variance = variance;
  problem.one_sided = one_sided;
  return problem;
}

Flags Problem::held() const {
  Flags held(network->size(), 0);
  for (std::size_t i = 0; i < constraints.holds.size(); ++i) {
    held[i] = static_cast<char>(constraints.holds[i] != Hold::nothing);
  }
  return held;
}

void Problem::hold(Index point, bool held) {
  const bool whole = anchoring->whole(point);
  constraints.holds[point] = held && whole ? Hold::position : Hold::nothing;
  if (!anchoring->partial) return;
  unsigned bits = 0;
  for (Index k = 0; held && !whole && k < model.dim(); ++k)
    bits |= std::isnan(anchoring->known(point, k)) ? 0U : 1U << k;
  constraints.axes.resize(constraints.holds.size(), 0);
  constraints.axes[point] = static_cast<char>(bits);
}

void Problem::impose(Configuration& at) const {
  for (Index i = 0; i < count_of(constraints.axes); ++i) {
    for (Index k = 0; constraints[i] == Hold::nothing && k < model.dim(); ++k) {
      if (constraints.holds_axis(i, k)) at.points(i, k) = anchoring->known(i, k);
    }
  }
}

bool Problem::has_side(Index point) const {
  return anchoring->sided() && !anchoring->has_height(point) &&
         constraints[point] == Hold::nothing &&
         network->links(point).size() >= constraints.free_axes(point, model.dim());
}

void Fit::shed() {
  for (Values* list : {&fitted, &variances}) *list = Values();
  for (std::vector<float>* list : {&surprises, &chances}) *list = std::vector<float>();
}

Values Fit::precisions() const {
  Values precisions(sigmas.size());
  for (Index r = 0; r < count_of(sigmas); ++r) precisions[r] = out[r] ? 0 : 1 / sigma(r);
  return precisions;
}

Testimony Fit::misfit_alone(Index r) const {
  // However free its ends are, a distance stays within the network: three deviations either way.
  const double vaguest = square(likelihood.reach() / 6);
  const double share = variances[r] / square(sigmas[r]);
  if (out[r]) return {misfit(r) / sigmas[r], std::min(share, vaguest)};
  const double v = std::min(share / std::max(redundancy(r), 1e-12), vaguest);
  return {surprises[r] * std::sqrt((wide[r] ? Likelihood::kWide : 1) + v), v};
}

bool Fit::crowded(Index point) const {
  const Index links = network().links(point).size();
  const Index dim = model().dim();
  return (links >= kEffort.crowd * dim || (links + 1 >= network().size() && links > 3 * dim)) &&
         blamed < kPriors.first_share * freedom;
}

bool Fit::far_off(Index r) const { return std::abs(misfit(r)) > kPriors.material * sigmas[r]; }

Testimony Fit::testimony(Index r) const {
  Testimony t = misfit_alone(r);
  t.odds = blunder_odds(std::max(blamed - out[r], 0.0), count - 1);
  if (variance.stated() && !variance.estimated()) return t;
  const double deviation = network()[r].deviation;
  const double value = span(r);
  const double own = variance.sigma(value, deviation);
  t.freedom = variance.freedom() - (out[r] ? 0 : 1);
  if (t.freedom < 0.5) {
    // The others say nothing of the level, so the prior speaks.
    t.level = problem.variance.sigma(value, deviation) / own;
    t.freedom = kPriors.rough_power;
    return t;
  }
  const double others = variance.freedom() - (out[r] ? 0 : square(surprises[r]));
  const double cautious = variance.cautious_sigma(value, deviation);
  t.level = std::max(std::sqrt(std::max(others, 0.0) / t.freedom) * cautious,
                     variance.least_sigma(value, deviation)) /
            own;
  // A doubt about the noise at this reading's length is none about what the others predict.
  t.v *= square(own / cautious);
  return t;
}

Values Fit::length_sigmas() const {
  Values lengths(sigmas.size());
  const double price = -std::log(kPriors.flip_risk);
  const double caution = std::max(std::sqrt(squares_costing(price) / (2 * price)) / 1.5, 1.0);
  for (Index r = 0; r < count_of(sigmas); ++r)
    lengths[r] = caution * model().length_sigma(fitted[r], sigma(r));
  return lengths;
}

Values Fit::thicknesses(Values* axes) const {
  const Index dim = model().dim();
  const Indices sample = spread_sample(network().count(), 2000);
  // One far point must not make all the others look thin.
  const double longest = 3 * typical_length();
  Values scatter = with_size(dim, [&](auto size) {
    auto sums = square_zeros(size);
    auto edge = zeros(size);
    for (const Index r : sample) {
      for (Index k = 0; k < size; ++k)
        edge[k] = at.points(network()[r].i, k) - at.points(network()[r].j, k);
      const double length = std::sqrt(dot(edge.data(), edge.data(), size));
      if (out[r] || !(length > 0)) continue;
      const double share =
          std::min(1.0, longest / length) / (length * static_cast<double>(sample.size()));
      for (Index k = 0; k < size; ++k)
        add_scaled(&sums[k * size], share * edge[k], edge.data(), size);
    }
    return Values(sums.begin(), sums.end());
  });
  Values values, own_axes;
  principal_axes(scatter, dim, values, axes != nullptr ? *axes : own_axes);
  for (double& value : values) value = std::max(value, 0.0);
  return values;
}

Fit restricted(const Fit& fit, const Part& part) {
  const auto of_points = [&](const auto& list) {
    return list.empty() ? list : picked(list, part.points);
  };
  const auto some = [&](const auto& list) {
    return list.empty() ? list : picked(list, part.readings);
  };
  const Problem& whole = fit.problem;
  const Constraints& constraints = whole.constraints;
  return {{&part.network,
           whole.model,
           {of_points(constraints.holds), true, constraints.framed, of_points(constraints.plain),
            of_points(constraints.axes)},
           whole.variance,
           whole.one_sided,
           std::make_shared<Anchoring>(whole.anchoring->among(part.points)),
           of_points(whole.anchors),
           whole.offsets_asked,
           whole.common_expected,
           whole.scale,
           {},
           true},
          {picked(fit.at.points, part.points), fit.at.shared},
          fit.variance,
          fit.likelihood,
          fit.spreads,
          some(fit.out),
          some(fit.wide),
          some(fit.fitted),
          some(fit.sigmas),
          some(fit.variances),
          some(fit.surprises),
          some(fit.chances),
          fit.squares,
          fit.freedom,
          fit.blamed,
          fit.count,
          of_points(fit.astray),
          fit.strays,
          fit.sided};
}

}  // namespace edmfix::detail
