// How far a good reading may lie from the truth, as a function of its size.
#pragma once

#include <string>
#include <vector>

#include "core/rounding.hpp"
#include "core/tolerance.hpp"

namespace edmfix::detail {

/// The chance that a clean table raises an alarm, shared out among its entries.
constexpr double kFalseAlarmRate = 0.002;

/// A level estimated from this many spare readings can stand in for a known one.
constexpr double kWellEstimated = 20;

/// The size that Student's t with `freedom` degrees exceeds with probability
/// kFalseAlarmRate / tests. Infinite freedom gives the normal distribution.
double critical_score(double tests, double freedom);

/// A good reading's fitted value and residual, and the share of its variance that the fit left
/// in the residual.
struct Residual {
  double value = 0;
  double residual = 0;
  double redundancy = 1;
};

/// All values are in the entries' own unit, plain or squared.
class Noise {
 public:
  Noise() = default;

  /// Floating-point error alone, for entries of about `typical` size.
  Noise(bool squared, double typical, const Tolerance& tolerance);

  /// The same entries with a known, constant standard deviation.
  Noise given(double sigma) const;
  /// The same entries with a level that `fit` is to estimate, from a guess, and never below
  /// what their rounding alone causes.
  Noise estimated(double sigma, const Rounding& rounding) const;
  /// The same with a constant level of `sigma`, still known or still to be estimated.
  Noise at(double sigma) const;
  /// The same, no longer to be estimated.
  Noise taken_as_known() const;
  /// The same with another floating-point tolerance.
  Noise with(const Tolerance& tolerance) const;
  /// Every standard deviation multiplied by `factor`.
  Noise widened(double factor) const;

  /// Chooses the curve and its level by maximum likelihood. A level that was given is only raised,
  /// and only when many residuals show it too low: its tail would otherwise pass for errors.
  void fit(const std::vector<Residual>& residuals);

  bool squared() const { return squared_; }
  bool exact() const { return known_ && best_.variance == 0; }
  bool known() const { return known_; }
  /// The factor by which a level that was given has been raised.
  double raised() const { return factor_; }
  double typical() const { return typical_; }
  const Tolerance& tolerance() const { return tolerance_; }

  double sigma(double value) const;
  /// The largest standard deviation of any curve that the data does not rule out. A small table
  /// cannot tell the curves apart, and an entry counts as wrong only if it is wrong under each.
  double cautious_sigma(double value) const;
  /// What floating point and rounding cause alone.
  double least_sigma(double value) const;

  /// Whether there is no more noise than floating point causes, or than rounding does.
  bool negligible() const;
  bool only_rounding() const;
  bool same_curve(const Noise& other) const;
  /// The change in a squared distance that heights too small to show among far-apart points can
  /// still make between close ones.
  double hidden_heights() const;
  /// For `Result::noise_model`.
  std::string model() const;

  /// An entry from a squared distance, and a plain distance from an entry.
  double entry(double squared_distance) const {
    return squared_ ? squared_distance : std::sqrt(squared_distance);
  }
  double length(double value) const { return squared_ ? std::sqrt(std::max(value, 0.0)) : value; }

 private:
  /// variance * (offset + (value / typical)^2)^power, or with `by_digits`, variance * step^2.
  struct Curve {
    double offset = 1;
    double power = 0;
    bool by_digits = false;
    double variance = 0;
  };

  void raise(const std::vector<Residual>& residuals);
  double shape(const Curve& curve, double value) const;
  double floating_sigma(double value) const;

  bool squared_ = false;
  bool known_ = true;
  double typical_ = 1;
  double factor_ = 1;
  Tolerance tolerance_;
  Rounding rounding_;
  Curve best_;
  std::vector<Curve> plausible_;
};

}  // namespace edmfix::detail
