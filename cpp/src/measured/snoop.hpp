// Surveyors' data snooping: which readings to leave out of a least-squares fit.
//
// A reading's score is its residual over that residual's standard deviation, which accounts for
// its leverage and for a noise level estimated without it. It is wrong when the score exceeds
// what the largest of so many would reach by chance.
#pragma once

#include "measured/least_squares.hpp"
#include "measured/noise.hpp"

namespace edmfix::detail {

/// Points, and the readings that they blame.
struct Hypothesis {
  Matrix points;
  Flags out;
  Noise noise;

  /// For each reading: its fitted value, that value's variance, and its score.
  Vector values, variances, scores;
  /// For each reading that is in, the share of an error in it that its residual would show.
  Vector redundancies;
  /// The number of spare readings that are in, and the sum of their squared residuals in sigmas.
  double freedom = 0;
  double squares = 0;
  /// The score from which a reading that is out is wrong.
  double gate = 0;
  /// Minus the log-probability of the readings, given only how many are wrong; and `cost`, which
  /// also pays for how wrong they are, so that it compares fits of different dimensions.
  double surprise = 0;
  double cost = 0;

  Index blamed() const;
  /// Whether an exact account blames readings that are only the tail of its rounding errors.
  bool blurred() const;
};

class Snooper {
 public:
  Snooper(const Network& network, Control& control) : network_(network), control_(control) {}

  /// From rough points: a fit that gross errors cannot bend, then `settle`.
  Hypothesis from_start(Matrix points, const Noise& noise) const;

  /// Fits with the readings that are out, and scores all.
  void evaluate(Hypothesis& hypothesis) const;

  /// Takes readings out and back in until the scores agree with the choice.
  void settle(Hypothesis& hypothesis) const;

  /// The readings that could take the blame from `reading`, which is out, with the share of its
  /// misfit that each would absorb to first order; largest first. For small networks.
  std::vector<std::pair<double, Index>> substitutes(const Hypothesis& hypothesis,
                                                    Index reading) const;

 private:
  Vector weights_of(const Hypothesis& hypothesis) const;
  void resist_outliers(Hypothesis& hypothesis) const;
  double spare_readings(const Hypothesis& hypothesis) const;
  void score(Hypothesis& hypothesis) const;
  bool take_out_worst(Hypothesis& hypothesis, const Flags& locked) const;

  const Network& network_;
  Control& control_;
};

/// The number of readings that fix `n` points in `dim` dimensions.
double free_coordinates(Index n, Index dim);

}  // namespace edmfix::detail
