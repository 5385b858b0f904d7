#include "select/hypothesis.hpp"

#include <numeric>

#include "adjust/significance.hpp"

namespace edmfix::detail {
namespace {

const double kRootTwoPi = std::sqrt(2 * std::acos(-1.0));
// An unknown that fits nothing but noise gains up to 1.5, so none costs less than this.
constexpr double kLeastUnknownCost = 2.2;
// Blunders up to this many standard deviations differ in how plausible they are.
constexpr double kGross = 100;

double prior_surprise(const Hypothesis& h) {
  const RangeModel& model = h.model();
  const auto dim = static_cast<double>(model.dim());
  double surprise = dim == 1 ? 1 : (dim - 2) / 10 + (dim > 3 ? 6 : 0);
  if (model.squared()) surprise += 2;
  if (model.surface().space() != Space::flat) surprise += 10;
  if (model.offsets() != Offsets::none) surprise += 4;
  const Flags held = held_points(h.problem);
  const auto moved = static_cast<double>(h.moved.size());
  return surprise + h.fit.variance.surprise() +
         moved * (3 + std::log(static_cast<double>(count_set(held)) + moved + 1));
}

// What the unknowns cost, where `each` is the price of one whose prior is as wide as a reading. The
// prior of a thin axis, or of small offsets, is narrower; but only spare readings can show that.
double unknowns_surprise(const Hypothesis& h, double each, double rank) {
  const RangeModel& model = h.model();
  const Index n = h.network().size();
  const auto dim = static_cast<double>(model.dim());
  const double spare = h.fit.freedom / (h.fit.freedom + rank);
  Values shares = thicknesses(h);
  const double length = std::accumulate(shares.begin(), shares.end(), 1e-300);
  for (double& share : shares)
    share = std::log(2 / dim) + spare * std::log(share / length * dim + 1e-30);
  if (model.offsets() == Offsets::per_point) {
    Values offsets(n);
    for (Index i = 0; i < n; ++i) offsets[i] = std::abs(h.fit.at.points(i, model.dim()));
    const double typical = model.length(h.fit.variance.typical());
    shares.push_back(std::log(std::min(6 * median(offsets) / typical, 1.0) + 1e-30));
  }
  const double shared = std::min(
      (model.estimates(kShape) ? 1 : 0) + (model.estimates(kCommonOffset) ? 1.0 : 0.0), rank);
  double sum = shared * std::max(each, kLeastUnknownCost);
  rank -= shared;
  const double floor = std::max(kLeastUnknownCost, (1 - spare) * each / 2);
  const auto width = static_cast<double>(model.width());
  const double per_axis = std::max(static_cast<double>(n) - (width + 1) / 2, rank / width);
  for (const double share : shares) {
    const double spent = std::min(per_axis, rank);
    rank -= spent;
    sum += spent * std::max(each + share, floor);
    // A direction without any thickness has spent no rank, and still pays for its unknowns.
    if (each + share < floor) sum += (per_axis - spent) * kLeastUnknownCost;
  }
  return sum;
}

// Blunders can mask each other, so the worst readings are left out on trial.
template <class Offer>
void unmask(RobustEstimator& estimator, Fit fit, int depth, const Offer& offer) {
  for (int k = 0; k < depth && fit.freedom > 3.5; ++k) {
    Index worst = -1;
    for (Index r = 0; r < count_of(fit.out); ++r) {
      if (!fit.out[r] && (worst < 0 || std::abs(fit.scores[r]) > std::abs(fit.scores[worst])))
        worst = r;
    }
    if (depth == 1 && std::abs(fit.scores[worst]) < 0.7 * fit.gate) return;
    fit.out[worst] = 1;
    bool reweighted = false;
    Flags failed = estimator.test(fit, &reweighted);
    if (reweighted) failed = estimator.test(fit);
    if (failed[worst]) return offer(estimator, std::move(fit));
  }
}

Fit trusting(const Hypothesis& h) {
  Fit fit = h.fit;
  fit.variance = h.problem.variance;
  for (Index r = 0; r < h.network().count(); ++r) {
    fit.out[r] = 0;
    fit.sigmas[r] = fit.variance.sigma(fit.fitted[r], h.network()[r].deviation);
  }
  return fit;
}

}  // namespace

bool Hypothesis::differs(Index r, double value) const {
  return square(value - fit.fitted[r]) > 25 * (square(fit.sigmas[r]) + fit.variances[r]);
}

void evaluate(Hypothesis& h) {
  const Fit& fit = h.fit;
  const Network& network = h.network();
  const VarianceModel& variance = fit.variance;
  const bool squared = h.model().squared();
  // Plain distances are irrational, so those on a decimal grid fit exactly only by its grace.
  const bool gridded = variance.exact() && !variance.stated() && !squared;
  bool rounding_blamed = false;
  double cost = 0;
  double rank = 0;
  double narrowing = 0;
  h.size_cost = 0;
  for (Index r = 0; r < network.count(); ++r) {
    const double value = fit.fitted[r];
    const double sigma = variance.sigma(value, network[r].deviation);
    double width = sigma * kRootTwoPi;
    if (gridded) width = std::max(width, variance.rounding().step(value));
    cost += std::log(width);
    if (fit.out[r]) {
      const double size = h.misfit(r) * kRootTwoPi / width;
      rounding_blamed = rounding_blamed || (gridded && std::abs(size) < 2 * kRootTwoPi);
      const double surprise = blunder_size_surprise(size);
      const double side = !h.problem.one_sided ? 1 : size > 0 ? 2 : 0.01;
      cost += surprise - std::log(kRootTwoPi * side);
      if (std::abs(size) > kGross) h.size_cost += surprise - blunder_size_surprise(kGross);
    } else {
      const double leverage = 1 - fit.redundancy(r);
      cost += square(h.misfit(r) / sigma) / 2;
      rank += leverage;
      narrowing += std::log(1 + (squared ? 2 : 1) * std::abs(value) / width);
    }
  }
  const auto blamed = static_cast<double>(fit.blamed());
  h.cost = cost + prior_surprise(h) + blame_surprise(blamed, static_cast<double>(network.count()));
  if (rank > 0) h.cost += unknowns_surprise(h, narrowing / (rank + fit.freedom), rank);
  // Short numbers and computed entries close a few cliques exactly in any table.
  const bool by_chance = variance.exact() && !variance.stated() && blamed > 0 &&
                         fit.freedom + 0.5 < std::min(blamed, 30.0);
  const bool off_surface = h.model().surface().has_shape() &&
                           std::isnan(h.model().surface().radius(fit.at.shared[kShape]));
  if (by_chance || rounding_blamed || off_surface || std::isnan(h.cost)) h.cost = kInfinity;
}

Hypothesis settle(const Problem& problem, Configuration start, const Indices& moved,
                  Budget& budget) {
  RobustEstimator estimator(problem, budget);
  return settle(estimator, {problem, estimator.graduate(std::move(start)), moved}, budget);
}

Hypothesis settle(RobustEstimator& estimator, Hypothesis graduated, Budget& budget) {
  const Problem& problem = graduated.problem;
  Hypothesis best{problem, {}, graduated.moved};
  const auto offer = [&](RobustEstimator& own, Fit fit) {
    Hypothesis h{problem, std::move(fit), graduated.moved};
    own.snoop(h.fit);
    evaluate(h);
    if (h.cost < best.cost || best.fit.out.empty()) best = std::move(h);
  };
  offer(estimator, std::move(graduated.fit));
  if (!best.fits_at_all()) return best;
  // With few readings to spare, the blunders may as well be a larger noise, or the reverse.
  const auto blamed = static_cast<double>(best.fit.blamed());
  if (blamed > 0 && (best.fit.freedom < 10 + 5 * blamed || best.cost == kInfinity)) {
    offer(estimator, trusting(best));
  }
  if (best.fit.variance.estimated() && !best.fit.variance.exact() && best.fit.freedom < 200) {
    unmask(estimator, best.fit, best.fit.freedom < 25 ? 3 : 1, offer);
  }
  if (best.fit.variance.raised() > 1 && (best.fit.freedom < 100 || problem.one_sided)) {
    Problem strict = problem;
    strict.variance = problem.variance.holding_level();
    RobustEstimator holding(strict, budget);
    offer(holding, holding.graduate(best.fit.at));
  }
  return best;
}

Hypothesis without_blame(const Hypothesis& h, Budget& budget) {
  Hypothesis other{h.problem, trusting(h), h.moved};
  RobustEstimator(other.problem, budget).test(other.fit);
  evaluate(other);
  return other;
}

void polish(Hypothesis& h, Budget& budget) {
  Fit& fit = h.fit;
  for (Index r = 0; r < h.network().count(); ++r) {
    fit.sigmas[r] = fit.variance.sigma(fit.fitted[r], h.network()[r].deviation);
  }
  RobustEstimator(h.problem, budget).test(fit, nullptr, {12, 1e-8, 1e-10F});
}

Hypothesis restricted(const Hypothesis& h, const Part& part) {
  Hypothesis local;
  const Constraints& constraints = h.problem.constraints;
  local.problem = {&part.network, h.model(), {{}, true}, h.fit.variance, h.problem.one_sided};
  if (!constraints.holds.empty())
    local.problem.constraints.holds = picked(constraints.holds, part.points);
  const Fit& fit = h.fit;
  const auto some = [&](const auto& list) { return picked(list, part.readings); };
  local.fit = {{picked(fit.at.points, part.points), fit.at.shared},
               fit.variance,
               some(fit.out),
               some(fit.fitted),
               some(fit.sigmas),
               some(fit.variances),
               some(fit.scores),
               fit.squares,
               fit.freedom,
               fit.gate,
               fit.blame_cost};
  return local;
}

Lengths lengths_of(const Problem& problem) {
  const VarianceModel& variance = problem.variance;
  const RangeModel& model = problem.model;
  const double typical = variance.typical();
  const double least = variance.stated() ? variance.level() : variance.floating_sigma(typical);
  Lengths lengths{*problem.network, Values(problem.network->count()), model.length(typical),
                  model.length_sigma(typical, least), problem.one_sided};
  for (Index r = 0; r < problem.network->count(); ++r) {
    lengths.values[r] = model.length((*problem.network)[r].value);
  }
  return lengths;
}

Values length_sigmas(const Hypothesis& h) {
  Values sigmas(h.fit.sigmas.size());
  for (std::size_t r = 0; r < sigmas.size(); ++r) {
    sigmas[r] = h.model().length_sigma(h.fit.fitted[r], h.fit.sigmas[r]);
  }
  return sigmas;
}

Flags held_points(const Problem& problem) {
  Flags held(problem.network->size(), 0);
  for (std::size_t i = 0; i < problem.constraints.holds.size(); ++i) {
    held[i] = static_cast<char>(problem.constraints.holds[i] != Hold::nothing);
  }
  return held;
}

Flags with_held(Flags points, const Problem& problem) {
  const Flags held = held_points(problem);
  for (std::size_t point = 0; point < held.size(); ++point) points[point] |= held[point];
  return points;
}

Values thicknesses(const Hypothesis& h) {
  const Index dim = h.model().dim();
  const Network& network = h.network();
  const Indices sample = spread_sample(network.count(), 2000);
  Values scatter(dim * dim, 0), edge(dim), values, axes;
  for (const Index r : sample) {
    std::copy_n(row_of(h.fit.at.points, network[r].i), dim, edge.begin());
    add_scaled(edge.data(), -1, row_of(h.fit.at.points, network[r].j), dim);
    const double length = std::sqrt(dot(edge.data(), edge.data(), dim));
    if (h.fit.out[r] || !(length > 0)) continue;
    // One far point must not make all the others look thin.
    const double share = std::min(1.0, 3 * h.model().length(h.fit.variance.typical()) / length) /
                         (length * static_cast<double>(sample.size()));
    for (Index k = 0; k < dim; ++k)
      add_scaled(&scatter[k * dim], share * edge[k], edge.data(), dim);
  }
  principal_axes(scatter, dim, values, axes);
  for (double& value : values) value = std::max(value, 0.0);
  return values;
}

}  // namespace edmfix::detail
