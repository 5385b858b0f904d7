// How likely a misfit is: normal noise, now and then a wider one, or a blunder of any size. It
// gives the solver's weights, the score, the vote's chances, the scan's threshold and `detectable`.
// A misfit z is in deviations of the narrow noise, and v is the variance, in their squares, of the
// value that it is measured from.
#pragma once

#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "core/tolerance.hpp"
#include "core/values.hpp"
#include "model/priors.hpp"

namespace edmfix::detail {

/// A number for each way in which a reading can come about.
struct Causes {
  double narrow = 0;
  double wide = 0;
  double blunder = 0;

  double noise() const { return narrow + wide; }
};

/// What the other readings say of one.
struct Testimony {
  double z = 0;
  double v = 0;
  /// The prior odds that it is a blunder.
  double odds = 0;
  /// The noise level that they show, in deviations, and its degrees of freedom.
  double level = 1;
  double freedom = kInfinity;
};

/// Misfits, pooled in bins over which the likelihood hardly changes.
class Misfits {
 public:
  struct Bin {
    double count = 0;
    double squares = 0;
    double variances = 0;
  };
  void add(double z, double v);
  void add(const Misfits& others);

  static constexpr int kSizes = 48;
  static constexpr int kKinds = 3;
  std::array<Bin, std::size_t{kSizes} * kKinds> bins{};
};

class Likelihood {
 public:
  /// Narrow noise alone, which is least squares.
  Likelihood() = default;
  /// Before any fit. `reach` is the network's size in deviations.
  Likelihood(double reach, bool one_sided);

  /// The weight of iteratively reweighted least squares: the cost's slope over z.
  double weight(double z) const { return robust_ ? weight(z, heights(z)) : 1; }

  /// Minus the log-likelihood of many misfits, above that of none. Logarithms are slow, so their
  /// arguments are multiplied first.
  class Cost {
   public:
    explicit Cost(const Likelihood& likelihood) : likelihood_(likelihood) {}
    /// Returns its `weight`.
    EDMFIX_ALWAYS_INLINE double add(double z) {
      if (!likelihood_.robust_) {
        sum_ += z * z / 2;
        return 1;
      }
      const Causes at = likelihood_.heights(z);
      product_ *= at.noise() + at.blunder;
      if (product_ < 1e-100) sum_ -= std::log(std::exchange(product_, 1.0));
      return weight(z, at);
    }
    double total() const { return sum_ - std::log(product_); }

   private:
    const Likelihood& likelihood_;
    double sum_ = 0;
    double product_ = 1;
  };

  /// Weighs the shares of wide noise. Returns the level, in deviations, that goes with the best.
  /// A level that is `stated` stays as it is, and makes any such share less likely.
  double learn(const Misfits& misfits, double odds, std::optional<double> stated = std::nullopt);
  /// Takes blunders to be too long, though nobody said so, if their signs bear that out.
  void learn_side(double too_long, double too_short);
  void set_reach(double reach);
  /// Minus the log of the best share's prior chance over its present one, and of a side's that was
  /// learnt.
  double price() const;
  /// The best share, and the variance of a good reading over that of a narrow one.
  double wide_share() const { return kPriors.wide_shares[best_]; }
  double variance() const { return 1 + (kWide - 1) * wide_share(); }

  /// Under the best share and a known level: the densities of noise, each times its share, and
  /// that of a blunder.
  Causes densities(double z, double v) const;
  double blunder_density(double z, double v) const;
  /// The chance of each cause, over all shares and levels.
  Causes chances(const Testimony& testimony) const;
  /// The size of misfit, on the side of the testimony's, from which one further reading is a
  /// blunder with this chance.
  double threshold(Testimony testimony, double chance) const;

  bool one_sided() const { return one_sided_; }
  double reach() const { return reach_; }

  static constexpr double kWide = kPriors.widening * kPriors.widening;
  static constexpr double kKnee = kPriors.smallest_blunder * kPriors.smallest_blunder;

 private:
  struct Tail {
    double chance = 0;
    double level = 1;
    double prior = 0;
  };

  double side(double z) const { return !one_sided_ ? 1 : z > 0 ? 2 : kPriors.short_blunder; }
  static double weight(double z, const Causes& at) {
    const double far = std::min(z * z, 1e200) + kKnee;
    return ((at.narrow + at.wide * (1 / kWide)) * far + at.blunder) /
           (far * (at.noise() + at.blunder));
  }
  EDMFIX_ALWAYS_INLINE Causes heights(double z) const {
    static_assert(kWide > 5.999 && kWide < 6.001, "one exponential is the other's sixth power");
    const double squared = std::min(z * z, 1e200);
    const double wide = squared < 400 ? std::exp(squared * (-0.5 / kWide)) : 0;
    const double cube = wide * wide * wide;
    return {peak_.narrow * cube * cube, peak_.wide * wide,
            peak_.blunder * side(z) / std::sqrt(squared + kKnee)};
  }
  Causes predicted(const Testimony& testimony, std::size_t tail, double blunder) const;

  bool robust_ = false;
  bool one_sided_ = false;
  bool side_learnt_ = false;
  double reach_ = 0;
  /// The width of the blunders' sizes, in natural logs.
  double span_ = 1;
  Causes peak_;
  std::array<Tail, kPriors.wide_shares.size()> tails_{};
  std::size_t best_ = 0;
};

/// The prior odds that a reading is a blunder, when `blamed` of the `others` are.
inline double blunder_odds(double blamed, double others) {
  return (blamed + kPriors.blunders_seen) / (others - blamed + kPriors.good_seen);
}

/// Minus the log of the prior chance that just these `blamed` of `count` readings are blunders.
double blame_price(double blamed, double count);

/// The log of the odds that a point truly lies at the place on which some of its readings agree,
/// against their agreeing by chance. Any place can satisfy `unknowns` of the readings.
double place_evidence(Index agreeing, Index count, Index unknowns, double reach);

double normal_density(double z, double variance);

}  // namespace edmfix::detail
