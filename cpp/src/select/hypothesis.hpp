// An explanation of a table, and the one criterion by which all are compared: minus the log of its
// posterior probability. A reading that fits gains what it narrows; each unknown, wrong reading and
// unusual assumption pays for its freedom.
#pragma once

#include "initialise/cliques.hpp"
#include "network/mirrors.hpp"
#include "robust/estimator.hpp"

namespace edmfix::detail {

/// A hypothesis stands against the best one unless that is e^4.5, about 90, times as likely.
constexpr double kRivalOdds = 4.5;

struct Hypothesis {
  Problem problem;
  Fit fit;
  /// Known points that it takes to have moved.
  Indices moved;
  double cost = kInfinity;
  /// The part of the cost that is for the sizes of gross blunders, which no rival is beaten by.
  double size_cost = 0;

  const Network& network() const { return *problem.network; }
  const RangeModel& model() const { return problem.model; }
  double misfit(Index r) const { return network()[r].value - fit.fitted[r]; }
  /// False for a start that is far from the level that is held, which no repair or other choice of
  /// readings rescues.
  bool fits_at_all() const { return fit.squares < 100 * (fit.freedom + 1); }
  bool rivals(const Hypothesis& best) const {
    return cost < best.cost + kRivalOdds + std::max(size_cost - best.size_cost, 0.0);
  }
  /// Whether its value for a reading that it blames is another than `value`.
  bool differs(Index r, double value) const;
};

/// Sets `cost` and `size_cost` from the fit.
void evaluate(Hypothesis& h);

/// The best hypothesis near a start, whichever readings it has to blame.
Hypothesis settle(const Problem& problem, Configuration start, const Indices& moved,
                  Budget& budget);

/// The same from a fit that the `estimator` of the problem has graduated.
Hypothesis settle(RobustEstimator& estimator, Hypothesis graduated, Budget& budget);

/// The hypothesis that trusts every reading at first.
Hypothesis without_blame(const Hypothesis& h, Budget& budget);

/// Adjusts to full precision, with the very weights of the variance model.
void polish(Hypothesis& h, Budget& budget);

/// The same hypothesis on a part of the network, not yet adjusted to it.
Hypothesis restricted(const Hypothesis& h, const Part& part);

Lengths lengths_of(const Problem& problem);
/// Each reading's standard deviation as a length.
Values length_sigmas(const Hypothesis& h);
Flags held_points(const Problem& problem);
Flags with_held(Flags points, const Problem& problem);

/// The readings' mean squared extent along each principal axis over their length, descending.
Values thicknesses(const Hypothesis& h);

}  // namespace edmfix::detail
