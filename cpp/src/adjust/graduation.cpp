// The first half of `Fitter`: from a start to the neighbourhood of a minimum.
#include "adjust/fitter.hpp"
#include "adjust/score.hpp"
#include "core/sample.hpp"
#include "model/effort.hpp"

namespace edmfix::detail {
namespace {

// A residual of this many deviations is first judged outside the fit.
constexpr double kSuspect = 3.5;

// The unknowns that the readings determine, if the network is rigid but for its loose ends.
double generic_rank(const Problem& problem) {
  const Index dim = problem.model.dim();
  const Flags& plain = problem.constraints.plain;
  Index rank = 0;
  Indices held(dim, 0);
  for (Index point = 0; point < problem.network->size(); ++point) {
    const Index offsets = !plain.empty() && plain[point] ? 0 : problem.model.width() - dim;
    rank += std::min(problem.constraints.free_axes(point, dim) + offsets,
                     problem.network->links(point).size());
    for (Index k = 0; problem.constraints.holds_any(point) && k < dim; ++k)
      held[k] += problem.constraints.holds_axis(point, k) ? 1 : 0;
  }
  // A frame takes dim coordinates along one axis, one fewer along the next, and so on.
  std::sort(held.rbegin(), held.rend());
  for (Index k = 0; k < dim; ++k)
    rank -= std::max<Index>(std::min(dim, problem.network->size()) - k - held[k], 0);
  return static_cast<double>(rank);
}

// The spread of the good ones among ascending sizes, of which a fit has used up `rank`. The good
// ones are the first k that make the sizes likeliest as normal errors and blunders.
double robust_spread(const Values& sizes, double rank) {
  const auto count = static_cast<double>(sizes.size());
  Values sums(sizes.size() + 1, 0);
  for (std::size_t k = 0; k < sizes.size(); ++k) sums[k + 1] = sums[k] + square(sizes[k]);
  // Logarithms are slow, so the blunders' prices are multiplied, and only some k are tried: the
  // fewer, the more blunders they leave.
  double blame = 0, product = 1;
  Index due = count_of(sizes);
  double least = kInfinity;
  double spread = std::sqrt(sums.back() / (count - rank));
  for (Index k = count_of(sizes); static_cast<double>(k) > rank + 1.5 && 5 * k > count_of(sizes);
       --k) {
    const auto good = static_cast<double>(k);
    if (k == due) {
      due -= 1 + (count_of(sizes) - k) / 64;
      blame += std::log(std::exchange(product, 1.0));
      const double sigma = std::sqrt(sums[k] / (good - rank));
      const double cost = blame + (good - rank) * (std::log(sigma) + 1.42);
      if (cost < least) std::tie(least, spread) = std::pair(cost, sigma);
    }
    product *= 14 * sizes[k - 1] * good / (count - good + 1) * good / (good - rank);
    if (product < 1e-100 || product > 1e100) blame += std::log(std::exchange(product, 1.0));
  }
  return spread;
}

}  // namespace

Fit Fitter::blank(Configuration start) const {
  Fit fit;
  fit.problem = problem_;
  fit.at = std::move(start);
  problem_.impose(fit.at);
  fit.variance = problem_.variance;
  fit.out.assign(network_.count(), 0);
  fit.wide = fit.out;
  fit.count = static_cast<double>(network_.count());
  const auto widest = [&](bool asked) {
    return fit.typical_length() * (asked ? 2 : kPriors.largest_effect);
  };
  fit.spreads.offsets.fill(widest(problem_.offsets_asked));
  fit.spreads.offsets[Spreads::kCommon] = widest(problem_.frees_common());
  if (problem_.has_biases()) learn_places(fit);
  return fit;
}

// Sets the standard deviations from the residuals, whatever the blunders among them, and returns
// the typical one. Unless it is stated, the noise may be constant or grow with the entry.
double Fitter::choose_scale(Fit& fit, bool first) {
  const VarianceModel& variance = problem_.variance;
  fit.fitted = adjustment_.fitted(fit.at);
  const Indices sample = spread_sample(network_.count(), kEffort.sampled);
  const auto count = static_cast<double>(sample.size());
  const double rank = generic_rank(problem_) * count / static_cast<double>(network_.count());
  const double level = variance.level();
  const auto shape = [&](Index r, int half_powers) {
    if (variance.stated()) return variance.sigma(fit.span(r), network_[r].deviation);
    const double size = kPriors.rough + std::abs(fit.span(r)) / variance.typical();
    return level * (half_powers == 0 ? 1 : half_powers == 1 ? std::sqrt(size) : size);
  };
  struct Trial {
    int half_powers;
    double scale = 1;
    double cost = kInfinity;
  };
  std::vector<Trial> trials{{0}, {2}, {1}};
  trials.resize(variance.stated() ? 1 : problem_.model.squared() ? 3 : 2);
  const auto attempt = [&](Index task, Budget&) {
    const int tried = trials[task].half_powers;
    Values sizes(sample.size());
    double cost = tried > 0 ? kPriors.growing_noise + 0.03 * count : 0;
    for (Index k = 0; k < count_of(sample); ++k) {
      const Index r = sample[k];
      const double size = shape(r, tried);
      sizes[k] =
          std::max(std::abs(fit.misfit(r)), variance.floating_sigma(fit.fitted[r]) / 2) / size;
      if (tried > 0) cost += std::log(size / level);
    }
    std::sort(sizes.begin(), sizes.end());
    double spread = robust_spread(sizes, std::max(rank, 0.0));
    // A start fits some readings far better than the rest, which a narrow level would lock in.
    const double middle =
        sizes[(count_of(sizes) + std::max<Index>(std::lround(rank), 0)) / 2] / 0.6745;
    spread = first ? std::clamp(middle, spread / 2, 30 * spread) : std::min(spread, 2 * middle);
    const Likelihood likelihood(variance.size() / (level * spread), false);
    Likelihood::Cost sum(likelihood);
    for (const double size : sizes) sum.add(size / spread);
    cost += sum.total() + count * std::log(spread);
    trials[task] = {tried, spread, cost};
  };
  if (rank + 1 < count && !variance.holds_level())
    budget_.share(count_of(trials), attempt, Budget::suits_a_thread(count_of(sample)));
  Trial best{0};
  for (const Trial& trial : trials) best = trial.cost < best.cost ? trial : best;
  budget_.spend(300 * count);
  fit.sigmas.resize(network_.count());
  budget_.for_each(network_.count(), [&](Index r) {
    // Whether the table's last digit is a rounding is not known yet.
    const double floor = variance.stated() ? shape(r, 0) : variance.floating_sigma(fit.fitted[r]);
    fit.sigmas[r] = std::max(best.scale * shape(r, best.half_powers), floor);
  });
  const double typical = median(picked(fit.sigmas, sample));
  fit.likelihood = Likelihood(variance.size() / typical, problem_.one_sided);
  return typical;
}

// The scale is chosen anew after each step.
double Fitter::narrow(Fit& fit) {
  adjustment(fit).minimise(fit.at, fit.precisions(), fit.likelihood, {1, 0.3});
  return choose_scale(fit, false);
}

// Many small blunders bend a fit until they look like noise. A far narrower level shows them, by
// falling to half; the fit and its level are then replaced.
bool Fitter::probe(Fit& fit, double& level) {
  if (network_.large()) {
    const Part part = part_of(
        network_, neighbourhood(network_, {network_[network_.count() / 2].i}, kEffort.sampled));
    Fit some = restricted(fit, part);
    Fitter local(some.problem, budget_);
    double own = local.choose_scale(some, false);
    if (!local.probe(some, own)) return false;
  }
  Fit trial = fit;
  for (double& sigma : trial.sigmas) sigma /= 3;
  narrow(trial);
  for (std::size_t r = 0; r < trial.sigmas.size(); ++r) trial.sigmas[r] = fit.sigmas[r] / 8;
  const double reached = narrow(trial);
  if (reached > level / 2) return false;
  fit = std::move(trial);
  level = reached;
  return true;
}

void Fitter::set_suspects_aside(Fit& fit) const {
  fit.blamed -= static_cast<double>(count_set(fit.out));
  for (Index r = 0; r < network_.count(); ++r) {
    const double z = fit.misfit(r) / fit.sigmas[r];
    fit.out[r] = static_cast<char>(z > kSuspect || z < -kSuspect * (problem_.one_sided ? 2 : 1));
    fit.wide[r] = 0;
  }
  fit.blamed += static_cast<double>(count_set(fit.out));
}

Fit Fitter::graduate(Configuration start) {
  Fit fit = blank(std::move(start));
  double level = choose_scale(fit, true);
  // In a large network, a level that still falls a little is a region that is far from settled.
  for (int round = 0; round < kEffort.narrowings; ++round) {
    const double before = std::exchange(level, narrow(fit));
    if (level < (network_.large() ? 0.9 : 0.7) * before) continue;
    const bool rough = level > kPriors.rough / 4 * fit.variance.typical();
    const bool spare = fit.count >= 1.5 * generic_rank(problem_);
    if (!rough || !spare || !probe(fit, level)) break;
  }
  set_suspects_aside(fit);
  return fit;
}

Fit Fitter::believe(Configuration start) {
  Fit fit = blank(std::move(start));
  const VarianceModel& variance = problem_.variance;
  const double sharpening = variance.stated() ? 1 : 5;
  fit.fitted = adjustment_.fitted(fit.at);
  for (Index r = 0; r < network_.count(); ++r)
    fit.sigmas.push_back(variance.sigma(fit.span(r), network_[r].deviation) / sharpening);
  fit.likelihood = Likelihood(sharpening * variance.size() / variance.level(), problem_.one_sided);
  for (int round = 0; round < 3; ++round) approach(fit);
  return fit;
}

// Reweighted steps towards the lower quartile: least absolute misfits, the long ones counting less.
Configuration Fitter::undercut(const Fit& fit) {
  Configuration at = fit.at;
  Values precisions(network_.count());
  for (int round = 0; round < kEffort.narrowings; ++round) {
    const Values fitted = adjustment_.fitted(at);
    for (Index r = 0; r < network_.count(); ++r) {
      const double z = (network_[r].value - fitted[r]) / fit.sigmas[r];
      precisions[r] =
          1 / (fit.sigmas[r] * std::sqrt((z > 0 ? 4 : 1) * std::abs(z) + kPriors.rough));
    }
    adjustment(fit).minimise(at, precisions, Likelihood(), {1, 1});
  }
  return at;
}

double Fitter::rough_cost(const Fit& fit) {
  Values precisions = fit.sigmas;
  for (double& value : precisions) value = 1 / value;
  return adjustment(fit).cost(fit.at, precisions, fit.likelihood);
}

// One step at each width: more at a wide one would slide a rival back to where the fit is.
void Fitter::approach(Fit& fit) {
  Values precisions(network_.count()), sizes(network_.count());
  problem_.impose(fit.at);
  for (int round = 0; round < (fit.variance.exact() ? kEffort.narrowings : 3); ++round) {
    fit.fitted = adjustment_.fitted(fit.at);
    for (Index r = 0; r < network_.count(); ++r) sizes[r] = std::abs(fit.misfit(r)) / fit.sigmas[r];
    double widening = std::max(round == 0 ? kSuspect : 1, median(sizes));
    // Spheres that touch place a point only to the root of the precision.
    for (const double size : sizes) {
      if (fit.variance.exact() && square(size) < 1e3 * fit.likelihood.reach())
        widening = std::max(widening, size);
    }
    if (widening < 2) widening = 1;
    for (Index r = 0; r < network_.count(); ++r) precisions[r] = 1 / (widening * fit.sigmas[r]);
    adjustment(fit).minimise(fit.at, precisions, fit.likelihood, {1, 1});
    if (widening == 1) break;
  }
  fit.fitted = adjustment_.fitted(fit.at);
  set_suspects_aside(fit);
}

void Fitter::settle_from_afar(Fit& fit) {
  for (int round = 0; round < 2; ++round) approach(fit);
  settle(fit);
}

double Fitter::first_gain(const Fit& other) {
  Fit fit = blank(problem_.model.adopted(other.model(), other.at));
  return adjustment(fit).promised_gain(fit.at, other.precisions());
}

Fit fit_from(const Problem& problem, Configuration start, Budget& budget) {
  Fitter fitter(problem, budget);
  Fit fit = fitter.graduate(std::move(start));
  fitter.settle(fit);
  return fit;
}

}  // namespace edmfix::detail
