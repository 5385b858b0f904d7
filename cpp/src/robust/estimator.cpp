#include "robust/estimator.hpp"

#include "adjust/significance.hpp"
#include "core/sample.hpp"

namespace edmfix::detail {
namespace {

// A residual of this many robust standard deviations is tested outside the fit.
constexpr double kSuspect = 3.5;
constexpr int kMostRounds = 25;

// The unknowns that the readings determine, if the network is rigid but for its loose ends.
double generic_rank(const Problem& problem) {
  const Index dim = problem.model.dim();
  const Index width = problem.model.width();
  Index rank = 0;
  Index held = 0;
  for (Index point = 0; point < problem.network->size(); ++point) {
    const bool free = problem.constraints[point] == Hold::nothing;
    rank += std::min(free ? width : width - dim, problem.network->links(point).size());
    held += free ? 0 : 1;
  }
  const Index axes = std::max<Index>(std::min(dim, problem.network->size()) - held, 0);
  rank -= axes * (axes + 1) / 2;
  return static_cast<double>(rank);
}

// The spread of the good ones among ascending sizes, of which a fit has used up `rank`. The good
// ones are the first k that make the sizes likeliest as normal errors and blunders.
double robust_spread(const Values& sizes, double rank) {
  const auto count = static_cast<double>(sizes.size());
  Values sums(sizes.size() + 1, 0);
  for (std::size_t k = 0; k < sizes.size(); ++k) sums[k + 1] = sums[k] + square(sizes[k]);
  double blame = 0;
  double least = kInfinity;
  double spread = std::sqrt(sums.back() / (count - rank));
  for (Index k = count_of(sizes); static_cast<double>(k) > rank + 1.5 && 5 * k > count_of(sizes);
       --k) {
    const auto good = static_cast<double>(k);
    const double sigma = std::sqrt(sums[k] / (good - rank));
    const double cost = blame + (good - rank) * (std::log(sigma) + 1.42);
    if (cost < least) std::tie(least, spread) = std::pair(cost, sigma);
    blame += std::log(14 * sizes[k - 1] * good / (count - good + 1) * good / (good - rank));
  }
  return spread;
}

double further_blame_cost(const Fit& fit) {
  const auto count = static_cast<double>(fit.out.size());
  const double blamed = std::max(std::min(static_cast<double>(fit.blamed()), count / 2), 1.0);
  return blame_surprise(blamed + 1, count + 1) - blame_surprise(blamed, count + 1);
}

}  // namespace

Values precisions_of(const Values& sigmas, const Flags& out) {
  Values precisions(sigmas.size());
  for (std::size_t r = 0; r < sigmas.size(); ++r) precisions[r] = out[r] ? 0 : 1 / sigmas[r];
  return precisions;
}

RobustEstimator::RobustEstimator(const Problem& problem, Budget& budget)
    : problem_(problem),
      network_(*problem.network),
      budget_(budget),
      adjustment_(network_, problem.model, problem.constraints, budget) {}

// Sets the standard deviations from the residuals, whatever the blunders among them, and returns
// the typical one. Unless it is stated, the noise may be constant or grow with the entry.
double RobustEstimator::choose_scale(Fit& fit, bool first) const {
  const VarianceModel& variance = problem_.variance;
  fit.fitted = adjustment_.fitted(fit.at);
  const Indices sample = spread_sample(network_.count(), 1500);
  const double rank = generic_rank(problem_) * static_cast<double>(sample.size()) /
                      static_cast<double>(network_.count());
  const double typical = variance.typical();
  const double level = variance.level();
  const auto shape = [&](Index r, int half_powers) {
    if (variance.stated()) return variance.sigma(fit.fitted[r], network_[r].deviation);
    const double size = 0.02 + std::abs(fit.fitted[r]) / typical;
    return level * (half_powers == 0 ? 1 : half_powers == 1 ? std::sqrt(size) : size);
  };
  double scale = 1;
  int half_powers = 0;
  double least = kInfinity;
  const bool telling = rank + 1 < static_cast<double>(sample.size()) && !variance.holds_level();
  Values misfits;
  for (const Index r : sample) {
    misfits.push_back(std::max(std::abs(network_[r].value - fit.fitted[r]),
                               variance.floating_sigma(fit.fitted[r]) / 2));
  }
  Values sizes(sample.size());
  for (const int tried : {0, 2, 1}) {
    if (!telling || (tried > 0 && variance.stated()) || (tried == 1 && !problem_.model.squared()))
      break;
    double cost = tried > 0 ? 3 + 0.03 * static_cast<double>(sample.size()) : 0;
    for (std::size_t k = 0; k < sample.size(); ++k) {
      const double size = shape(sample[k], tried);
      sizes[k] = misfits[k] / size;
      if (tried > 0) cost += std::log(size / level);
    }
    std::sort(sizes.begin(), sizes.end());
    double spread = robust_spread(sizes, std::max(rank, 0.0));
    // A start fits some readings far better than the rest, which a narrow loss would lock in.
    const double middle =
        sizes[(count_of(sizes) + std::max<Index>(std::lround(rank), 0)) / 2] / 0.6745;
    spread = first ? std::clamp(middle, spread / 2, 30 * spread) : std::min(spread, 2 * middle);
    for (const double size : sizes) {
      const double z = size / spread;
      cost += z < 3 ? z * z / 2 : std::min(z * z / 2, blunder_size_surprise(z) + 1);
    }
    cost += static_cast<double>(sample.size()) * std::log(spread);
    if (cost < least) std::tie(least, scale, half_powers) = std::tuple(cost, spread, tried);
  }
  fit.sigmas.resize(network_.count());
  for (Index r = 0; r < network_.count(); ++r) {
    // Whether the table's last digit is a rounding is not known yet.
    const double floor = variance.stated() ? shape(r, 0) : variance.floating_sigma(fit.fitted[r]);
    fit.sigmas[r] = std::max(scale * shape(r, half_powers), floor);
  }
  return median(picked(fit.sigmas, sample));
}

// The scale is chosen anew after each step.
double RobustEstimator::narrow(Fit& fit) {
  adjustment_.minimise(fit.at, precisions_of(fit.sigmas, fit.out), {true, problem_.one_sided},
                       {1, 0.3});
  return choose_scale(fit, false);
}

// Many small blunders bend a fit until they look like noise. A far narrower loss shows them, by a
// level that falls to half; the fit and its level are then replaced.
bool RobustEstimator::probe(Fit& fit, double& level) {
  constexpr Index kTried = 1000;
  if (network_.large()) {
    const Part part =
        part_of(network_, neighbourhood(network_, {network_[network_.count() / 2].i}, kTried));
    const Problem problem{
        &part.network, problem_.model, {{}, true}, problem_.variance, problem_.one_sided};
    RobustEstimator local(problem, budget_);
    Fit some;
    some.at = {picked(fit.at.points, part.points), fit.at.shared};
    some.out.assign(part.network.count(), 0);
    double own = local.choose_scale(some, false);
    if (!local.probe(some, own)) return false;
  }
  Fit trial = fit;
  for (double& sigma : trial.sigmas) sigma /= 3;
  narrow(trial);
  for (std::size_t r = 0; r < trial.sigmas.size(); ++r) trial.sigmas[r] = fit.sigmas[r] / 8;
  const double reached = narrow(trial);
  if (reached > 0.5 * level) return false;
  fit = std::move(trial);
  level = reached;
  return true;
}

Fit RobustEstimator::graduate(Configuration start) {
  constexpr int kMostNarrowings = 8;
  const Loss loss{true, problem_.one_sided};
  Fit fit;
  fit.at = std::move(start);
  fit.variance = problem_.variance;
  fit.out.assign(network_.count(), 0);
  double level = choose_scale(fit, true);
  // In a large network, a level that still falls a little is a region that is far from settled.
  for (int round = 0; round < kMostNarrowings; ++round) {
    const double before = std::exchange(level, narrow(fit));
    if (level < (network_.large() ? 0.9 : 0.7) * before) continue;
    const bool rough = level > VarianceModel::kRough / 4 * fit.variance.typical();
    const bool spare = static_cast<double>(network_.count()) >= 1.5 * generic_rank(problem_);
    if (!rough || !spare || !probe(fit, level)) break;
  }
  for (Index r = 0; r < network_.count(); ++r) {
    const double z = (network_[r].value - fit.fitted[r]) / fit.sigmas[r];
    fit.out[r] = static_cast<char>(loss.forgives(z) && std::abs(z) > kSuspect);
  }
  return fit;
}

void RobustEstimator::appraise(Fit& fit) const {
  const auto count = static_cast<double>(network_.count());
  const double leverage = std::min(generic_rank(problem_) / count, 1.0);
  const Loss loss{true, problem_.one_sided};
  fit.gate = critical_score(count, kInfinity);
  const bool scored = !fit.scores.empty();
  const Values before = std::exchange(fit.fitted, adjustment_.fitted(fit.at));
  fit.variances.resize(network_.count());
  fit.scores.resize(network_.count());
  for (Index r = 0; r < network_.count(); ++r) {
    if (scored && std::abs(fit.fitted[r] - before[r]) < fit.sigmas[r]) continue;
    const double z = (network_[r].value - fit.fitted[r]) / fit.sigmas[r];
    fit.out[r] = static_cast<char>(loss.forgives(z) && std::abs(z) > fit.gate);
    fit.scores[r] = z;
    fit.variances[r] = leverage * square(fit.sigmas[r]);
  }
  fit.blame_cost = further_blame_cost(fit);
  if (scored) return;
  std::vector<Residual> residuals;
  for (const Index r : spread_sample(network_.count(), 20'000)) {
    if (fit.out[r]) continue;
    residuals.push_back(
        {fit.fitted[r], network_[r].deviation, network_[r].value - fit.fitted[r], 1 - leverage});
  }
  fit.variance.estimate(residuals);
}

// With the level estimated, a reading must fail Pope's test, under any plausible curve, and also
// Baarda's at the least level that there can be. With no level, only the latter is left.
Flags RobustEstimator::judge(Fit& fit, const Values& residuals) const {
  const VarianceModel& variance = fit.variance;
  const auto tests = static_cast<double>(network_.count());
  const double normal_gate = critical_score(tests, kInfinity);
  const bool studentised = variance.estimated();
  const double outer_gate = studentised ? critical_score(tests, fit.freedom) : normal_gate;
  const double inner_gate = studentised ? critical_score(tests, fit.freedom - 1) : normal_gate;
  fit.gate = outer_gate;
  fit.blame_cost = further_blame_cost(fit);
  fit.scores.resize(network_.count());
  Flags failed(network_.count(), 0);
  for (Index r = 0; r < network_.count(); ++r) {
    const double sigma = fit.sigmas[r];
    const double misfit = (network_[r].value - fit.fitted[r]) / sigma;
    const double redundancy = fit.redundancy(r);
    double w = fit.out[r]
                   ? misfit * std::sqrt(redundancy)
                   : residuals[r] / sigma / std::sqrt(std::max(redundancy, kLeastRedundancy));
    // Where circles fail to meet, the linear model promises a step that does not exist.
    if (!fit.out[r] && std::abs(misfit) > std::abs(w)) w = misfit;
    fit.scores[r] = w;
    if (!studentised) {
      failed[r] = static_cast<char>(std::abs(w) > normal_gate);
    } else if (std::abs(w) > 1 || variance.exact() || variance.only_rounding()) {
      const double value = fit.fitted[r];
      const double deviation = network_[r].deviation;
      const double freedom = fit.out[r] ? fit.freedom : fit.freedom - 1;
      const double least = variance.least_sigma(value, deviation) / sigma;
      const double others = std::max(fit.squares - (fit.out[r] ? 0 : w * w), 0.0);
      const double level = freedom > 0.5 ? std::sqrt(others / freedom)
                                         : problem_.variance.sigma(value, deviation) / sigma;
      const double gate = freedom > 0.5 ? (fit.out[r] ? outer_gate : inner_gate) : normal_gate;
      fit.scores[r] = w / std::max(level, least);
      const double caution =
          variance.cautious_sigma(value, deviation) / variance.sigma(value, deviation);
      failed[r] =
          static_cast<char>(std::abs(w) > std::max(gate * level * caution, normal_gate * least));
    }
    // Where blunders are too long, a short reading is strained by one, unless it is far too short.
    if (problem_.one_sided && w < 0 && fit.scores[r] > -2 * outer_gate) failed[r] = 0;
  }
  return failed;
}

Flags RobustEstimator::test(Fit& fit, bool* reweighted, Effort effort) {
  const Index count = network_.count();
  const Values precisions = precisions_of(fit.sigmas, fit.out);
  adjustment_.minimise(fit.at, precisions, Loss(), effort);
  // In a large network these would be a good part of the memory.
  for (Values* stale : {&fit.fitted, &fit.variances, &fit.scores}) *stale = Values();
  Analysis analysis = adjustment_.analyse(fit.at, precisions);
  fit.fitted = std::move(analysis.fitted);
  fit.variances = std::move(analysis.variances);
  std::vector<Residual> residuals;
  residuals.reserve(count);
  fit.freedom = 0;
  for (Index r = 0; r < count; ++r) {
    if (fit.out[r]) continue;
    residuals.push_back({fit.fitted[r], network_[r].deviation, network_[r].value - fit.fitted[r],
                         fit.redundancy(r)});
    fit.freedom += fit.redundancy(r);
  }
  fit.variance.estimate(residuals);
  residuals = std::vector<Residual>();

  Values ratios(count);
  double mean = 0;
  double total = 0;
  for (Index r = 0; r < count; ++r) {
    ratios[r] = fit.variance.sigma(fit.fitted[r], network_[r].deviation) / fit.sigmas[r];
    const double weight = fit.out[r] ? 0 : fit.redundancy(r) + 1e-6;
    mean += weight * ratios[r];
    total += weight;
  }
  const double level = total > 0 ? mean / total : 1;
  fit.squares = 0;
  double change = 0;
  for (Index r = 0; r < count; ++r) {
    fit.variances[r] *= square(level);
    fit.sigmas[r] *= level;
    ratios[r] /= level;
    if (fit.out[r]) continue;
    fit.squares += square((network_[r].value - fit.fitted[r]) / fit.sigmas[r]);
    change = std::max({change, ratios[r], 1 / ratios[r]});
  }
  Flags failed = judge(fit, analysis.residuals);
  if (reweighted == nullptr) return failed;
  // A level that falls tenfold shows a fit that had not converged.
  *reweighted = change > (fit.variance.stated() ? 1.02 : 1.3) || level < 0.1;
  for (Index r = 0; *reweighted && r < count; ++r) fit.sigmas[r] *= ratios[r];
  return failed;
}

void RobustEstimator::snoop(Fit& fit) {
  constexpr int kMostReweightings = 5;
  constexpr char kMostReadmissions = 2;
  Flags readmissions(network_.count(), 0);
  int reweightings = 0;
  for (int round = 0;; ++round) {
    bool changed = false;
    const bool last = round == kMostRounds;
    const Flags failed = test(fit, reweightings < kMostReweightings && !last ? &changed : nullptr);
    // Where most readings fail, rejecting them one by one leads nowhere.
    if (last || 2 * count_set(failed) > network_.count() + fit.blamed()) return;
    const bool reweighted = changed;
    reweightings += changed ? 1 : 0;
    // A blunder raises the scores around it, so only the worst at both its points is rejected.
    Values worst(network_.size(), 0);
    for (Index r = 0; r < network_.count(); ++r) {
      if (fit.out[r] || !failed[r]) continue;
      for (const Index end : {network_[r].i, network_[r].j}) {
        worst[end] = std::max(worst[end], std::abs(fit.scores[r]));
      }
    }
    const double worst_of_all = *std::max_element(worst.begin(), worst.end());
    for (Index r = 0; r < network_.count(); ++r) {
      const auto [i, j] = std::pair(network_[r].i, network_[r].j);
      const double score = std::abs(fit.scores[r]);
      if (fit.out[r] && !failed[r] && readmissions[r] < kMostReadmissions) {
        ++readmissions[r];
        fit.out[r] = 0;
        changed = true;
      } else if (!fit.out[r] && failed[r] && !reweighted && score >= std::max(worst[i], worst[j]) &&
                 2 * score > worst_of_all) {
        fit.out[r] = 1;
        changed = true;
        // Readings that cannot be told apart have equal scores, and one of them is enough.
        for (const Index end : {i, j}) worst[end] = kInfinity;
      }
    }
    if (!changed) return;
  }
}

}  // namespace edmfix::detail
