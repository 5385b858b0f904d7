// The tests on a large full table: its points are refined, and the scan finds the cells that miss.
#pragma once

#include <set>

#include <cstdint>
#include <optional>

#include "adjust/refinement.hpp"
#include "findings/findings.hpp"
#include "verdict/landmarks.hpp"

namespace edmfix::detail {

/// The most wrong cells that are listed: about 2 GB with their errors and edits.
constexpr Index kMostWrongCells = 20'000'000;

class Screening {
 public:
  enum class End : std::uint8_t { judged, too_many_wrong, unsettled, needs_whole, needs_height };

  /// Holds on to all its arguments, and moves the layout's points.
  Screening(const Table& table, const Options& options, Layout& layout, Control& control);

  End run();

  Estimate estimate(Index i, Index j) const;

  const Likelihood& likelihood() const { return likelihood_; }
  /// For each point; infinite for one without a place.
  Values error_bounds() const;

  VarianceModel variance;
  /// Sorted by (row, column).
  std::vector<Cell> wrong, doubted;
  std::vector<std::pair<Index, Index>> unchecked;
  /// Points most of whose entries are wrong; those of them without a place; and points whose few
  /// entries contradict each other.
  Indices faulty, lost, troubled;
  /// Whether entries that stand out were taken for the table's own shape.
  bool own_shape = false;

 private:
  double fitted(Index i, Index j) const {
    return model_.value(row_of(at_.points, i), row_of(at_.points, j), at_.shared);
  }
  bool remote(Index i) const { return remoteness(model_, variance, row_of(at_.points, i)) > 0; }
  double wrong_pairs() const { return static_cast<double>(wrong.size()) / table_.cells_per_pair(); }
  double surprise(const Cell& cell) const;
  Testimony testimony(double side, double blamed) const;
  bool judge_unplaced();
  Indices central_sample(Index count, std::uint64_t seed) const;
  void refine();
  void converge(Index needed, double spread);
  bool unmirror();
  bool straightens() const;
  void steady();
  void sample_noise();
  bool find_misfits();
  bool find_misfits_of_any_model(double gate, Index limit);
  void excuse_own_shape();
  void vote_on_misfits();
  bool heights_could_cause(const Cell& cell, double hidden) const;
  bool misfits_call_for_height() const;
  void excuse_heights();
  bool review_points();

  const Table& table_;
  const Options& options_;
  Layout& layout_;
  const RangeModel& model_;
  Configuration& at_;
  Control& control_;
  std::optional<Refinement> refinement_;
  /// Each point's variance from `undo_sway`, or from the landmarks' radius; or none.
  Values sways_;
  /// Each point's error bound, but for that sway.
  Values bounds_;
  std::vector<Residual> sample_;
  Likelihood likelihood_;
  /// A seat rests on a few entries. Once refinement has judged it by all, it is not offered again.
  std::set<Index> reseated_;
};

}  // namespace edmfix::detail
