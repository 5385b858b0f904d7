// A large full table from O(n) of its entries: the measured way on a sample of landmarks, and then
// resection of every other point from them.
#pragma once

#include <memory>

#include "propose/resection.hpp"
#include "verdict/model_check.hpp"

namespace edmfix::detail {

/// The most points without a place that are looked into one by one.
constexpr Index kMostStrays = 200;

/// Up to this many unknowns, a table that a few landmarks would not serve is adjusted whole.
constexpr Index kMostUnknownsWhole = 1100;

struct Layout {
  /// The sample's readings, and the best fits of them.
  std::unique_ptr<Measurements> sample;
  Outcome outcome;
  Flaw flaw = Flaw::none;
  /// The sample's points, and those that are fixed, numbered as in the table.
  Indices chosen, landmarks;
  /// All points; a row of NaN for each of `unplaced`.
  Configuration at;
  Indices unplaced;
  /// Whether every dimension is resolved, and rests on many landmarks.
  bool thick = false;

  /// The fit by which entries are judged: that of another model, if that is the flaw.
  const Contest& contest() const {
    return flaw == Flaw::other_model ? *outcome.other : outcome.allowed;
  }
  const Fit& fit() const { return contest().best; }
  const RangeModel& model() const { return fit().model(); }
  const VarianceModel& variance() const { return fit().variance; }

  /// Gives a search among these points their seats to start from, if all have one.
  void start(const Indices& points, Inquiry& inquiry) const;
  /// Whether the table has true points, whose noise is below this share of its size.
  bool fits_within(double share) const;
  /// Whether the table is small enough to be adjusted whole, and its points are worth that.
  bool worth_whole() const;
  /// Whether an adjustment of more points may find what refinement cannot: mirror images, heights,
  /// a radius, and what offsets or the short readings' smaller noise have to tell.
  bool wants_more() const;
  /// The passes over all points that refinement needs, at least.
  Index passes_needed() const;
  /// The largest squared difference of two heights that the landmarks' readings would not show.
  double hidden_squared_height() const;
};

/// Whether the table is full and large enough.
bool suits_landmarks(const Table& table, const Options& options);

/// If most readings of the sample would be wrong, no point is placed. A layout that `wants_more`,
/// and is too large to be adjusted whole, gets many more landmarks.
Layout lay_out(const Table& table, const Options& options, Control& control);

struct Seating {
  Values point;
  Index consulted = 0;
  Index misses = 0;
  /// Whether enough readings agree on it, and on no other position.
  bool sure = false;
};

/// Places one point from a sample of its whole row, and the columns that are `wanted`.
Seating seat_by_row(const Table& table, const Layout& layout, Index point, const Indices& wanted);

}  // namespace edmfix::detail
