// The order of the measured way: network -> search -> vote -> report.
#pragma once

#include "core/control.hpp"
#include "edmfix/result.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

/// The verdict on a table with noise, gaps or many errors, before `describe`.
Result solve_measured(const Table& table, const Options& options, Control& control);

/// The points of a large full table from its landmarks alone. Throws `InputError` if there are
/// none.
Matrix embed_by_landmarks(const Table& table, const Options& options, Control& control);

/// Brings the points of a verdict that was reached without them to the near positions.
void align_to_near(const Table& table, const Options& options, Result& result);

/// Adds the readings, covariances and estimates to a verdict that was reached without them.
void add_statistics(const Table& table, const Options& options, Control& control, Result& result);

/// A sentence on a broken triangle among plain distances, or nothing.
std::string triangle_note(Table table, Control& control);

/// Where an exact verdict fixes all points beyond doubt, they are their own estimates.
void add_exact_estimates(const Table& table, Control& control, Result& result);

}  // namespace edmfix::detail
