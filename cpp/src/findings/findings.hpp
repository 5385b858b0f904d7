// What every method does with its findings: cells become errors, and points are centred.
#pragma once

#include <functional>
#include <vector>

#include "core/rounding.hpp"
#include "core/tolerance.hpp"
#include "edmfix/result.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

/// What the rest of the table says that a wrong cell should hold, in the entries' unit.
struct Estimate {
  double value = 0;
  /// Standard deviation of `value`.
  double uncertainty = 0;
  /// Standard deviation of a good reading's difference from `value`.
  double spread = 0;
};

/// Appends the wrong cells to `result.edits`, and one error a pair to `result.errors`, and sorts
/// both. A cell is corrected to its entry of `twins`, a good reading of the same pair, and where
/// that is NaN to `estimate(i, j)`, which is asked once for each pair off the diagonal.
void record_errors(const std::vector<Cell>& wrong, const std::vector<double>& twins,
                   const std::function<Estimate(Index, Index)>& estimate, Result& result);

/// The mirror of each cell that is its pair's only wrong one, or NaN; in the order of `wrong`,
/// which is sorted by (row, column). A mirror that fits is the best value for the wrong cell.
std::vector<double> good_mirrors(const Table& table, const std::vector<Cell>& wrong);

/// A squared distance in the entries' unit. On a decimal table, the very number that the entry was
/// written with, if the two agree to within rounding error.
double snapped(const Table& table, const Rounding& rounding, double squared,
               const Tolerance& tolerance);

/// The points with `dim` columns, centred on those that are not NaN.
Matrix centred(const Matrix& points, Index dim);

/// A result that says why no points explain the data.
Result inconsistent(const Table& table, Index dim, std::string reason);

/// Adds a caveat, unless it is empty.
void remark(Result& result, std::string sentence);

/// Says why a result is inconsistent. Its first caveat becomes its headline.
void give_reason(Result& result, std::string sentence);

}  // namespace edmfix::detail
