// The points of an exact table from O(n) entries, of which any one may be wrong.
//
// A small, well-spread block, the core, is diagnosed completely. Every other point is joined to
// it by the paper's face intersection, which for "the core and one point" has a closed form. A
// point that does not fit joins the core as a witness, and the core is diagnosed again. Each
// witness rules out a repair or adds a dimension, so this ends, in general position or not.
#pragma once

#include <map>
#include <optional>

#include "edmfix/result.hpp"
#include "exact/block.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

struct Frame {
  /// Ascending points that span the configuration.
  Indices core;
  /// The verdict on the core, with `repairs` numbered as in the table. The first is applied.
  Diagnosis diagnosis;
  Tolerance tolerance;
  /// One row for each point of the table, or of the core alone; a column for each dimension
  /// spanned.
  Matrix points;
};

class FrameSearch {
 public:
  FrameSearch(const Table& table, Dimension dimension, Control& control, Trace& trace);

  /// The verified core and its own points. Reads O(rank) rows.
  /// Nothing when the core holds a gap, or more than one wrong entry.
  std::optional<Frame> core();

  /// The core, grown until all the points fit it, and all the points.
  std::optional<Frame> all_points();

  /// Adds points to the core; returns whether any was new.
  bool add(const Indices& witnesses);

 private:
  void choose_block(const std::optional<Repair>& patch);
  std::optional<Frame> diagnose();
  bool load_rows(const Indices& points);
  /// Places every point, and returns the one that fits worst if it does not fit.
  std::optional<Index> place(Frame& frame);

  const Table& table_;
  Dimension dimension_;
  Control& control_;
  Trace& trace_;
  Indices core_;
  /// The vertices whose rows the choice of the block trusted.
  Indices trusted_;
  /// Whether the core is chosen among a sample of the points.
  bool sampled_ = false;
  bool gaps_ = false;
  std::vector<Matrix> batches_;
  std::map<Index, const double*> rows_;
};

/// The frame of all points that were found in another way, good to `tolerance`.
Frame frame_of(const Table& table, Matrix points, Index dim, const Tolerance& tolerance);

/// `diagnose_block` on ascending points of a table; repairs are numbered as in the table.
Diagnosis diagnose_points(const Table& table, const Indices& points, Dimension dimension,
                          Control& control);

/// The ascending union.
Indices united(Indices first, const Indices& second);

}  // namespace edmfix::detail
