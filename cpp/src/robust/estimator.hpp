// Outlier rejection around `Adjustment`. A robust loss, narrowed step by step as in graduated
// non-convexity (Yang, Antonante, Tzoumas and Carlone 2020), sets the suspects aside. Then Baarda's
// data snooping decides: each reading is tested against all the others, in the fit or out of it.
#pragma once

#include "adjust/adjustment.hpp"
#include "model/variance_model.hpp"

namespace edmfix::detail {

struct Problem {
  const Network* network = nullptr;
  RangeModel model;
  Constraints constraints;
  VarianceModel variance;
  /// Whether a wrong reading can only be too long.
  bool one_sided = false;
};

/// A least-squares fit of the readings that are not `out`, and its tests. Lists go by reading.
struct Fit {
  Configuration at;
  VarianceModel variance;
  Flags out;
  Values fitted, sigmas;
  /// The variance of the fitted value: see `Analysis`.
  Values variances;
  /// Observed minus what the other readings predict, in standard deviations of that difference.
  Values scores;
  /// The weighted sum of squares, its degrees of freedom, and the limit on the scores.
  double squares = 0;
  double freedom = 0;
  double gate = 0;
  /// What it would add to the criterion that one more reading is wrong, whatever its size.
  double blame_cost = 0;

  /// The share of an error that shows in the residual; for one that is out, if it were in.
  double redundancy(Index r) const {
    const double share = variances[r] / square(sigmas[r]);
    return out[r] ? 1 / (1 + share) : std::max(1 - share, 0.0);
  }
  Index blamed() const { return count_set(out); }
};

/// Below this redundancy, an error would have to exceed a hundred standard deviations to show.
constexpr double kLeastRedundancy = 1e-3;

Values precisions_of(const Values& sigmas, const Flags& out);

class RobustEstimator {
 public:
  RobustEstimator(const Problem& problem, Budget& budget);

  /// Minimises the robust loss from a start; sets `at`, `sigmas`, and the suspects as `out`.
  Fit graduate(Configuration start);

  /// Stands in for `test` with no factorisation, for the readings that have no score yet or whose
  /// points have moved. They get the mean redundancy, and are `out` if they miss by the gate.
  void appraise(Fit& fit) const;

  /// Adjusts, tests, and rejects and readmits, until nothing changes.
  void snoop(Fit& fit);

  /// Adjusts and tests once, and returns the readings that fail. The weights stay as they are but
  /// for their level, unless `reweighted` is given; it then says whether they changed. A fit that
  /// needs more than a few steps has readings to reject first, or the wrong model.
  Flags test(Fit& fit, bool* reweighted = nullptr, Effort effort = {4});

 private:
  double choose_scale(Fit& fit, bool first) const;
  double narrow(Fit& fit);
  bool probe(Fit& fit, double& level);
  Flags judge(Fit& fit, const Values& residuals) const;

  const Problem& problem_;
  const Network& network_;
  Budget& budget_;
  Adjustment adjustment_;
};

}  // namespace edmfix::detail
