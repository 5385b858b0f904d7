// The one score by which any two fits are compared: the log of the evidence, by Laplace's
// approximation (MacKay 2003, chapters 27 and 28). Each reading gains what it narrows. Each unknown
// pays for what it had to learn, and each blunder and unusual assumption pays its price.
#pragma once

#include "adjust/fit.hpp"

namespace edmfix::detail {

/// Which of `Spreads::offsets` a point's own offset has.
inline std::size_t offset_group(const Problem& problem, Index point) {
  return !problem.anchors.empty() && problem.anchors[point] ? Spreads::kAnchors : Spreads::kOwn;
}

/// Calls visit(unknown, group, value) for each offset that is estimated.
template <class Visit>
void for_offsets(const Fit& fit, const Adjustment& adjustment, const Visit& visit) {
  const RangeModel& model = fit.model();
  const Constraints& constraints = fit.problem.constraints;
  if (model.estimates(kCommonOffset) && !constraints.holds_shared) {
    visit(adjustment.common_offset(), Spreads::kCommon, fit.at.shared[kCommonOffset]);
  }
  for (Index i = 0; model.offsets() == Offsets::per_point && i < fit.network().size(); ++i) {
    if (constraints[i] == Hold::everything || (!constraints.plain.empty() && constraints.plain[i]))
      continue;
    visit((i + 1) * model.width() - 1, offset_group(fit.problem, i), fit.at.points(i, model.dim()));
  }
}

/// Sets the spreads of the coordinates from the fit itself.
void learn_places(Fit& fit);

/// Finds the points that are past their side, and returns its price, which `score_of` leaves out.
double weigh_sides(Fit& fit, Adjustment& adjustment, double level);

/// For a fit whose `analysis` was made at deviations `level` times smaller than its own.
double score_of(const Fit& fit, const Adjustment& adjustment, const Analysis& analysis,
                double level, Budget& budget);

}  // namespace edmfix::detail
