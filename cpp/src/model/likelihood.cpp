#include "model/likelihood.hpp"

namespace edmfix::detail {
namespace {

constexpr double kRootTwoPi = 2.5066282746310002;

// Stirling's series. The standard library's function writes to a global sign.
double log_gamma(double x) {
  double product = 1;
  while (x < 8) product *= std::exchange(x, x + 1);
  return (x - 0.5) * std::log(x) - x + std::log(kRootTwoPi / product) + 1 / (12 * x);
}

double log_beta(double a, double b) { return log_gamma(a) + log_gamma(b) - log_gamma(a + b); }

// The normal density under a level that was itself worked out from so many readings.
double student_density(double z, double variance, double freedom) {
  if (freedom == kInfinity) return normal_density(z, variance);
  return std::exp(-(freedom + 1) / 2 * std::log1p(z * z / (variance * freedom))) /
         std::sqrt(variance * (1 + 0.5 / freedom)) / kRootTwoPi;
}

}  // namespace

double normal_density(double z, double variance) {
  return std::exp(-z * z / (2 * variance)) / (kRootTwoPi * std::sqrt(variance));
}

void Misfits::add(double z, double v) {
  const double size = 3 * std::abs(z) / std::sqrt(1 + v);
  if (!(size < kSizes)) return;
  Bin& bin = bins[static_cast<int>(size) * kKinds + (v < 0.5 ? 0 : v < 2 ? 1 : 2)];
  // Readings with little redundancy share their misfits, and are not so many witnesses.
  const double weight = std::min(1.0, 2 / (1 + v));
  bin.count += weight;
  bin.squares += weight * z * z / (1 + v);
  bin.variances += weight * v;
}

void Misfits::add(const Misfits& others) {
  for (std::size_t k = 0; k < bins.size(); ++k) {
    const Bin& other = others.bins[k];
    bins[k] = {bins[k].count + other.count, bins[k].squares + other.squares,
               bins[k].variances + other.variances};
  }
}

Likelihood::Likelihood(double reach, bool one_sided) : robust_(true), one_sided_(one_sided) {
  for (std::size_t t = 0; t < tails_.size(); ++t)
    tails_[t].chance = tails_[t].prior = kPriors.wide_chances[t];
  set_reach(reach);
}

void Likelihood::set_reach(double reach) {
  // A table that is all noise still leaves a decade for blunders.
  reach_ = std::clamp(reach, 10 * kPriors.smallest_blunder, 1e100);
  span_ = std::asinh(reach_ / kPriors.smallest_blunder);
  const double share = kPriors.first_share;
  peak_ = {1 - 2 * share, share / kPriors.widening, share * kRootTwoPi / (2 * span_)};
  const double top = peak_.noise() + peak_.blunder * side(1) / kPriors.smallest_blunder;
  peak_ = {peak_.narrow / top, peak_.wide / top, peak_.blunder / top};
}

// A blunder that is smaller than the doubt about the true value looks like noise.
double Likelihood::blunder_density(double z, double v) const {
  const double hidden = std::min(std::log1p(v / kKnee) / (2 * span_), 1.0);
  return hidden * normal_density(z, 1 + v) +
         side(z) / (2 * span_ * std::sqrt(std::min(z * z, 1e200) + kKnee + v));
}

Causes Likelihood::densities(double z, double v) const {
  const double share = wide_share();
  return {(1 - share) * normal_density(z, 1 + v),
          share > 0 ? share * normal_density(z, kWide + v) : 0, blunder_density(z, v)};
}

double Likelihood::learn(const Misfits& misfits, double odds, std::optional<double> stated) {
  const int steps = stated ? 0 : 5;
  struct Group {
    double count, z, v, blunder;
  };
  std::vector<Group> groups;
  for (const Misfits::Bin& bin : misfits.bins) {
    if (bin.count == 0) continue;
    const double v = bin.variances / bin.count;
    const double z = std::sqrt(bin.squares / bin.count * (1 + v));
    groups.push_back({bin.count, z, v, odds * blunder_density(z, v) / side(z)});
  }
  double top = -kInfinity;
  for (std::size_t t = 0; t < tails_.size(); ++t) {
    const double share = kPriors.wide_shares[t];
    double variance = square(stated.value_or(1));
    double score = 0;
    for (int step = 0; step <= steps; ++step) {
      double squares = 1e-3;
      double count = 1e-3;
      for (const Group& g : groups) {
        const double narrow = (1 - share) * normal_density(g.z, variance * (1 + g.v));
        const double wide = share * normal_density(g.z, variance * (kWide + g.v));
        const double all = narrow + wide + g.blunder;
        squares += g.count * square(g.z) * (narrow / (1 + g.v) + wide / (kWide + g.v)) / all;
        count += g.count * (narrow + wide) / all;
        if (step == steps) score += g.count * std::log(all);
      }
      if (step < steps) variance = squares / count;
    }
    const double prior = kPriors.wide_chances[t] * (stated && t > 0 ? kPriors.wide_if_stated : 1);
    tails_[t] = {score + std::log(prior), std::sqrt(variance), prior};
    if (tails_[t].chance > top) top = tails_[best_ = t].chance;
  }
  double total = 0;
  for (Tail& tail : tails_) total += tail.chance = std::exp(tail.chance - top);
  const double level = tails_[best_].level;
  for (Tail& tail : tails_) tail = {tail.chance / total, tail.level / level, tail.prior};
  return level;
}

void Likelihood::learn_side(double too_long, double too_short) {
  one_sided_ = side_learnt_ =
      too_long * std::log(2.0) + too_short * std::log(kPriors.short_blunder) >
      kPriors.long_blunders;
}

double Likelihood::price() const {
  return std::log(tails_[best_].chance / tails_[best_].prior) +
         (side_learnt_ ? kPriors.long_blunders : 0);
}

Causes Likelihood::predicted(const Testimony& t, std::size_t tail, double blunder) const {
  const double share = kPriors.wide_shares[tail] + kPriors.wide_per_blunder * std::min(t.odds, 1.0);
  const double variance = square(t.level * tails_[tail].level);
  return {(1 - share) * student_density(t.z, variance * (1 + t.v), t.freedom),
          share * student_density(t.z, variance * (kWide + t.v), t.freedom), t.odds * blunder};
}

// The tails' chances already take this reading into account.
Causes Likelihood::chances(const Testimony& t) const {
  const double blunder = blunder_density(t.z / t.level, t.v) / t.level;
  Causes sum;
  for (std::size_t tail = 0; tail < tails_.size(); ++tail) {
    if (tails_[tail].chance < 1e-9) continue;
    const Causes own = predicted(t, tail, blunder);
    const double factor = tails_[tail].chance / (own.noise() + own.blunder);
    sum = {sum.narrow + factor * own.narrow, sum.wide + factor * own.wide,
           sum.blunder + factor * own.blunder};
  }
  return sum;
}

double Likelihood::threshold(Testimony t, double chance) const {
  double low = std::sqrt(1 + t.v);
  double high = 1e9 * low;
  while (high > 1.002 * low) {
    const double size = std::sqrt(low * high);
    t.z = std::copysign(size, t.z);
    double noise = 0;
    for (std::size_t tail = 0; tail < tails_.size(); ++tail) {
      noise += tails_[tail].chance * predicted(t, tail, 0).noise();
    }
    const bool named = t.odds * blunder_density(t.z, t.v) * (1 - chance) > noise * chance;
    (named ? high : low) = size;
  }
  return high;
}

double blame_price(double blamed, double count) {
  return log_beta(kPriors.blunders_seen, kPriors.good_seen) -
         log_beta(blamed + kPriors.blunders_seen, count - blamed + kPriors.good_seen);
}

double place_evidence(Index agreeing, Index count, Index unknowns, double reach) {
  // A reading that agrees lies within about two deviations, where it might have lain anywhere.
  const double each = std::log(reach / (kRootTwoPi * std::exp(0.5)));
  return static_cast<double>(agreeing - unknowns) * each +
         log_beta(static_cast<double>(agreeing + 1), static_cast<double>(count - agreeing + 1));
}

}  // namespace edmfix::detail
