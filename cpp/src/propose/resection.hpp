// The positions of one point that its readings to fixed anchors allow, when some may be wrong.
// Minimal subsets propose them, as in RANSAC, and the likelihood refines and ranks them.
#pragma once

#include <vector>

#include "core/budget.hpp"
#include "core/sample.hpp"
#include "model/likelihood.hpp"
#include "model/range_model.hpp"

namespace edmfix::detail {

struct Tie {
  /// The anchor's row of a configuration.
  const double* anchor = nullptr;
  double value = 0;
  double precision = 0;
};

struct Seat {
  Values point;
  double cost = 0;
  /// The ties that it misses, ascending, and the sum of the others' squared scores.
  Indices misses;
  double squares = 0;
};

class Resection {
 public:
  /// A seat that costs `margin` more than the best is no rival. The default is two blunders' worth.
  Resection(RangeModel model, const Shared& shared, bool one_sided, Budget& budget,
            double margin = 2 * kPriors.negligible);

  /// From now on a seat has the coordinates of this point along the `axes`, one for each bit.
  void keep(unsigned axes, const double* point);

  /// The best seat and its distinct rivals, by rising cost. There is at least one tie. A point's
  /// own offset starts at `offset`, or at an anchor's if that is NaN, and may be held there.
  const std::vector<Seat>& locate(const std::vector<Tie>& ties, double offset = kNaN,
                                  bool holds_offset = false);

  /// The cost of any position under the ties last given, and whether two share one minimum.
  double cost_at(const double* point) const { return cost_at(point, *ties_); }
  double cost_at(const double* point, const std::vector<Tie>& ties) const;
  bool same_basin(const double* a, const double* b) const;

  /// A tie is missed by more than this many standard deviations.
  static constexpr double kMiss = 5;

 private:
  template <class S>
  EDMFIX_ALWAYS_INLINE double score(const Tie& tie, const double* point, S sizes) const {
    return (tie.value - model_.value(point, tie.anchor, shared_, sizes)) * tie.precision;
  }
  template <class Score>
  double cost_of(Index count, const Score& score_of) const;
  Index free_dim() const { return model_.dim() - count_of(kept_); }
  Indices widest_subset() const;
  void set_scores(const Values& point);
  template <class Dim>
  double intersect(const Indices& subset, Dim dim);
  void try_subset(const Indices& subset);
  void consider(const Values& start);
  double linearise(const Values& point, double scale);
  double refine(Values& point, double scale);
  void relent();
  Index trials_needed() const;

  RangeModel model_;
  Shared shared_;
  bool one_sided_;
  double margin_;
  Likelihood likelihood_;
  double offset_ = 0;
  Index unknowns_ = 0;
  /// The axes that are kept, each with its coordinate.
  std::vector<std::pair<Index, double>> kept_;
  Budget& budget_;
  const std::vector<Tie>* ties_ = nullptr;
  std::vector<Seat> seats_;
  Values basis_, foot_, edge_, normal_, gradient_, step_, trial_, scores_, rows_;
  std::array<Values, 2> twins_;
  mutable Values middle_;
};

}  // namespace edmfix::detail
