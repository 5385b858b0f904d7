// From points to a verdict on exact data: scan the whole table, then ask whether any other
// repair would do as well.
#pragma once

#include <optional>

#include "exact/frame.hpp"
#include "scan/scan.hpp"

namespace edmfix::detail {

struct Settlement {
  /// The verdict, without its message and trace, when the frame proves one.
  std::optional<Result> result;
  /// Otherwise, points whose entries contradict the frame; empty when there are too many.
  Indices witnesses;
};

/// Gives the complete verdict when at most one pair contradicts the frame's points, and accepts
/// more when there are few to a point and the core is in general position.
Settlement settle(const Table& table, const Frame& frame, Control& control);

/// The verdict on an exact table with one error anywhere, or a few away from the core.
/// Nothing means that this does not explain the table: it has noise, gaps or more errors.
std::optional<Result> solve_exact(const Table& table, Dimension dimension, Control& control);

/// Records cells, sorted by (row, column), as errors of an exact table with these points.
void record_exact_errors(const Table& table, const Matrix& points, const Tolerance& tolerance,
                         const std::vector<Cell>& wrong, Result& result);

/// What the scan is to ask of an exact table.
ScanRequest exact_scan(const Table& table, const Matrix& points, const Tolerance& tolerance,
                       Index limit);

}  // namespace edmfix::detail
