// Whole configurations to start from, of several kinds in turn.
#pragma once

#include "adjust/fit.hpp"
#include "propose/patches.hpp"

namespace edmfix::detail {

Lengths lengths_of(const Problem& problem);

/// By how much all readings of a flat problem are too long, if that is much, and the points agree
/// on it from their known partners; else 0. A radio's delay can be many times its ranges.
double common_excess(const Problem& problem, Budget& budget);

class Starts {
 public:
  /// Holds on to the problem and the budget. A network that is too many readings across for growth
  /// is joined from patches, if there is a solver for them.
  Starts(const Problem& problem, PatchSolver solve_patch, Budget& budget);
  ~Starts();

  /// One kind shakes the `best` fit so far, which may be null.
  Configuration next(const Fit* best);
  /// From the fit of another model, which may read the entries as squares where this does not.
  Configuration from(const Fit& other);

  Configuration from_flat(Matrix points) const;

  bool wide() const { return wide_; }
  /// Begins with the starts that need no cliques, and with other random numbers.
  void skip_to_unfolding(std::uint64_t seed) {
    kind_ = 2;
    random_ = Random(seed);
  }
  int count() const { return count_; }

 private:
  struct Plan;

  std::unique_ptr<Plan> plan() const;
  Matrix from_plan();
  std::optional<Matrix> of_kind(int kind, const Fit* best);
  std::optional<Matrix> grown(Index dim, bool from_known);
  std::optional<Matrix> from_near();
  Matrix unfolded(const Lengths& lengths, Matrix lifted, Index dim);
  Matrix lifted(const Fit& fit, Index kept, Index spare);
  Configuration anchored(Configuration at) const;
  void seat_with_offsets(Configuration& at);

  const Problem& problem_;
  const Anchoring& anchoring_;
  PatchSolver solve_patch_;
  Budget& budget_;
  Lengths lengths_;
  Flags held_;
  Random random_;
  bool wide_;
  std::unique_ptr<Plan> plan_;
  int kind_ = -1;
  int count_ = 0;
};

}  // namespace edmfix::detail
