// The vector loop of the scan. It sifts out the cells that surely fit, and lists the rest for the
// exact test in scanner.cpp. Its own rounding, which differs between instruction sets, therefore
// never decides anything.
#pragma once

#include <array>
#include <cstdint>

#include "core/instructions.hpp"
#include "edmfix/types.hpp"
#include "scan/scan.hpp"

namespace edmfix::detail {

/// Eight rows are eight independent sums, which keep two multiply-add units busy, and eight streams
/// from memory, which the processor fetches faster than one.
constexpr int kStripRows = 8;

/// The cells of a row in one checksum. Its rounding grows with this, and its cost falls.
constexpr Index kRun = 256;

/// How far ahead of its place in a row a loop fetches.
constexpr Index kAheadBytes = 384;

/// With r = x - s and m = max(0, min(x, s)), a cell is listed when |r| > `bound`, or, if `varies`,
/// when r^2 > constant + linear * m + quadratic * m^2. A negative plain cell is listed too.
struct Mesh {
  bool squared = true;
  bool varies = false;
  double bound = 0;
  double constant = 0;
  double linear = 0;
  double quadratic = 0;
  /// What to take off each row's |p|^2.
  double lowering = 0;
};

/// A mesh finer than the request's tolerance by all that rounding can do, so that it lets no misfit
/// pass among points with |p|^2 <= `largest_norm`.
Mesh mesh_for(const ScanRequest& request, double largest_norm);

struct Strip {
  /// The first cell of each row.
  std::array<const void*, kStripRows> cells{};
  bool float32 = false;
  Index dim = 0;
  /// For the rows' points p, all |p|^2 and then each coordinate of all p.
  const double* points = nullptr;
  /// Each panel holds, for its columns' points q, all |q|^2 and then each coordinate of all -2q.
  const double* panels = nullptr;
  /// A whole number of panels.
  Index columns = 0;
};

/// Lists column * kStripRows + row, ascending by column within each row, and returns their number.
/// `listed` has room for every cell.
using Sift = Index (*)(const Strip& strip, const Mesh& mesh, std::int32_t* listed);

/// The checksums of some whole runs of a band: see checksums.hpp.
struct Sums {
  bool squared = true;
  double bound = 0;
  const double* weights = nullptr;
  /// As `sum_runs` gives them.
  const double* runs = nullptr;
  /// For each column, the sum over the strips so far.
  double* columns = nullptr;
};

/// Says for each run whether a row's sum fails, and adds the strip to the columns' sums.
using SumRows = void (*)(const Strip& strip, const Sums& sums, double weight, char* failed);

/// Says for each of the strip's panels whether a column's sum fails, given `sum_band`.
using SumColumns = void (*)(const Strip& strip, const Sums& sums, const double* band, char* failed);

struct Sieve {
  /// Columns in a panel: the doubles in a vector, a power of two up to 8.
  Index width;
  Sift sift;
  SumRows sum_rows;
  SumColumns sum_columns;
};

Sieve sieve_for(Instructions set);

}  // namespace edmfix::detail
