// One pass that holds every cell of a table against a configuration of points.
#pragma once

#include <vector>

#include "core/control.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

/// With x a cell as a squared distance, s the points' squared distance and m = max(0, min(x, s)),
/// the cell fits when (x - s)^2 <= constant + linear * m + quadratic * m^2.
/// Exact data has only the constant.
struct ScanTolerance {
  double constant = 0;
  double linear = 0;
  double quadratic = 0;
  /// A diagonal cell fits when |x| is at most this.
  double diagonal = 0;
};

struct ScanRequest {
  /// n x d, roughly centred; d may be 0. The cells of a point that is a row of NaN are passed over.
  const Matrix* points = nullptr;
  /// Whether cells are squared already. A negative plain cell never fits, nor does an infinite one.
  bool squared = true;
  Blank blank = Blank::none;
  ScanTolerance tolerance;
  /// The scan gives up once more cells than this do not fit.
  Index limit = 0;
};

struct ScanResult {
  /// The stored cells that do not fit, as stored, sorted by (row, column). A symmetric source
  /// gives each pair once, with row < column. A NaN cell is never a misfit.
  std::vector<Cell> misfits;
  /// Whether there were more than `limit`; `misfits` is then empty.
  bool overflow = false;
};

/// A source that runs the scan itself: in the order of its file, or where its chunks live.
class ScanningSource : public Source {
 public:
  virtual ScanResult scan(const ScanRequest& request, Control& control) const = 0;
};

/// The result depends on neither the thread count nor the instruction set. Not for sources that
/// have `cells()`.
ScanResult scan(const Source& source, const ScanRequest& request, Control& control);

}  // namespace edmfix::detail
