// Exact cells are checked in sums, at two operations a cell in any dimension.
//
// A squared distance is |p|^2 + |q|^2 - 2 p.q, so a weighted sum of them along a row or a column is
// one product of dim + 2 terms (Huang and Abraham 1984). Each cell lies in two sums: a run of its
// row, and its column within a band of rows. Only the cells of a sum that fails are tested.
//
// No weight is below 1, so a cell that is off by the tolerance T moves both its sums by T, and a
// sum fails at T / 3. To hide, the cell needs the rest of both sums to cancel 2 T / 3 of it:
//
// - Another wrong cell shares at most one of the two sums with it.
// - Rounding. Cells are at most the squared diameter D, and the weights have random signs and a
//   root mean square of 1.26, so k terms sum to about 1.26 D sqrt(k). Each addition errs by 0.29
//   epsilon of that, in root mean square. A run is w chains of 256 / w additions, for vectors of w
//   lanes, so it errs by 0.365 epsilon D sqrt(w (256 / w)^2 / 2) = 66 epsilon D / sqrt(w). A
//   column of 512 rows is one chain of 64 additions of eight cells each, which gives 47 epsilon D
//   at most. And T is 144 (1 + sqrt(dim)) epsilon D, so even with every cell at D and dim = 1,
//   2 T / 3 is four such deviations in each sum, for w >= 2. A column's error grows as its rows do,
//   so it may have as many more of them as T is larger.
// - The good cells' own misfits. Where they could cancel that much, they also make the sums around
//   them fail, and the scan goes by cells.
#pragma once

#include <array>
#include <vector>

#include "scan/sieve.hpp"

namespace edmfix::detail {

/// Whether sums can stand for the cells under this tolerance.
bool can_be_summed(const ScanTolerance& tolerance);

/// The rows of one column's sum: whole strips, each with a weight of its own.
Index most_summed_rows(Index dim);

/// For the columns of a run, and for the strips of a band. Their sizes all differ.
const std::array<double, kRun>& checksum_weights();

/// For each run of `count` points from `first` on, the weighted sums of 1, of |q|^2, and of each
/// coordinate of -2q.
std::vector<double> sum_runs(const Matrix& points, Index first, Index count, Control& control);

/// For `strips` strips of `Strip::points`, the weighted sums of |p|^2 and of each coordinate of p.
/// The rows of a strip have its weight, with alternating signs.
std::vector<double> sum_band(const double* points, Index dim, Index strips);

}  // namespace edmfix::detail
