// How far a good reading may stray: as stated, or a level and a curve estimated from residuals,
// and never less than floating point and the table's rounding make it.
#pragma once

#include <string>
#include <vector>

#include "core/rounding.hpp"
#include "core/tolerance.hpp"
#include "edmfix/options.hpp"
#include "model/priors.hpp"
#include "network/repeats.hpp"

namespace edmfix::detail {

/// A reading's misfit at its fitted value, and its share of the degrees of freedom.
struct Residual {
  double value = 0;
  double deviation = 0;
  double residual = 0;
  double redundancy = 0;
  double repeats = 1;
};

/// The price of a spread that is worked out from so many numbers, over a `range` of natural logs.
double spread_price(double freedom, double range = kPriors.spread_range);

class VarianceModel {
 public:
  VarianceModel() = default;
  /// Takes its scale and rounding from the readings. Throws `InputError` for an absurd scale.
  VarianceModel(const Network& network, bool squared, double epsilon, const Options& options,
                const Scatter& scatter = {});

  /// At a fitted value, for a reading whose own stated deviation is given, or 0.
  double sigma(double value, double deviation = 0) const;
  /// The largest under any curve that the data does not rule out.
  double cautious_sigma(double value, double deviation = 0) const;
  /// What it would be at least, even if the residuals were all zero.
  double least_sigma(double value, double deviation = 0) const;

  /// The standard deviation of the mean of so many repeats, over that of one.
  double of_mean(double repeats) const {
    return repeats == 1 ? 1 : std::sqrt(1 - own_ * (1 - 1 / repeats));
  }
  /// The share of a reading's variance that its repeats do not have in common.
  double own() const { return own_; }

  /// What floating point alone makes it.
  double floating_sigma(double value) const;
  /// The entry between opposite points of a sphere. The usual formulas lose half their
  /// digits there, as they do at 0.
  void set_antipode(double entry) { antipode_ = entry; }

  /// Restricted maximum likelihood. A stated level stays unless the data is against it.
  void estimate(std::vector<Residual> residuals);
  /// Minus the log of this level's and curve's prior probability.
  double price() const;
  /// The degrees of freedom of the level's estimate, repeats included.
  double freedom() const { return freedom_; }

  /// Whether the level comes from the residuals, so that tests must allow for its error.
  bool estimated() const { return stated_ ? raised_ > 1 : informed_; }
  bool stated() const { return stated_; }
  /// Whether anything is known of the level. If not, `sigma` is that of a poor instrument.
  bool informed() const { return stated_ || informed_; }
  /// The level in force over the stated one.
  double raised() const { return raised_; }
  /// The same model, bound to the stated level whatever the data says.
  VarianceModel holding_level() const;
  /// The same model, as if no level had been stated.
  VarianceModel unstated() const;
  bool holds_level() const { return holds_level_; }

  bool exact() const { return exact_; }
  bool only_rounding() const;
  bool curved() const { return curve_.power != 0; }
  bool constant() const { return !curved() && !curve_.by_digits; }
  /// Whether every reading of a full table has the deviation `level`.
  bool uniform() const { return constant() && !exact_ && noise_per_length_ == 0; }
  /// "exact", "rounded", "constant", "growing", "shrinking" or "unknown".
  std::string name() const;

  /// The median entry, and the standard deviation there.
  double typical() const { return typical_; }
  double level() const { return sigma(typical_, typical_deviation_); }
  /// Of the network. No few readings can change it, however wrong they are.
  double size() const { return size_; }
  /// The level as a share of a typical distance.
  double roughness() const { return level() / typical_ / (squared_ ? 2 : 1); }
  const Rounding& rounding() const { return rounding_; }
  const Tolerance& tolerance() const { return tolerance_; }

 private:
  /// variance * (offset + (value / typical)^2)^power, or variance * (the last digit's unit)^2.
  struct Curve {
    double offset = 1;
    double power = 0;
    bool by_digits = false;
    double variance = 0;
  };
  double shape(const Curve& curve, double value) const;
  double curve_price(const Curve& curve) const;
  void weigh_repeats(std::vector<Residual>& residuals);
  void estimate_curve(const std::vector<Residual>& residuals);

  bool squared_ = false;
  double typical_ = 1;
  double typical_deviation_ = 0;
  double size_ = 1;
  double antipode_ = kInfinity;
  Scatter scatter_;
  double own_ = 1;
  double freedom_ = 0;
  Tolerance tolerance_;
  Rounding rounding_;
  bool stated_ = false;
  double noise_ = 0;
  double noise_per_length_ = 0;
  double raised_ = 1;
  bool holds_level_ = false;
  bool informed_ = false;
  bool exact_ = false;
  Curve curve_;
  std::vector<Curve> plausible_;
};

}  // namespace edmfix::detail
