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

/// The most columns of a strip that has a mirror image. Two square images of this side, the present
/// one and the next, fit in the second-level cache.
constexpr Index kMirroredSide = 192;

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
  /// For each row, the address from which as many cells are fetched into the cache meanwhile.
  std::array<std::uintptr_t, kStripRows> ahead{};

  /// If set, the strip's image across the diagonal is held against the same distances. This is its
  /// first cell, and it has `columns` rows, `mirror_stride` numbers apart. Not for `float32`.
  const double* mirror = nullptr;
  Index mirror_stride = 0;
  std::array<std::uintptr_t, kStripRows> mirror_ahead{};
};

/// Lists column * kStripRows + row, ascending by column within each row, and returns their number.
/// A cell of the mirror image is listed as the complement, ~, of its original's number. `listed`
/// has room for every cell.
using Sift = Index (*)(const Strip& strip, const Mesh& mesh, std::int32_t* listed);

struct Sieve {
  /// Columns in a panel: the doubles in a vector, a power of two up to 8.
  Index width;
  Sift sift;
};

Sieve sieve_for(Instructions set);

}  // namespace edmfix::detail
