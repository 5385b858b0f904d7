// The scan of a principal block of consecutive points.
#pragma once

#include "scan/scan.hpp"

namespace edmfix::detail {

/// The points from `first` up to, but without, `last`.
struct Stretch {
  Index first = 0;
  Index last = 0;
  Index size() const { return last - first; }
};

/// `scan` on the cells among the stretch's points. Points and misfits are numbered as in the table.
ScanResult scan_stretch(const Source& source, ScanRequest request, Stretch stretch,
                        Control& control);

}  // namespace edmfix::detail
