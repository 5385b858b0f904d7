#include "paper/stretch.hpp"

#include <algorithm>
#include <numeric>

#include "core/tolerance.hpp"
#include "edmfix/sources.hpp"
#include "table/layout.hpp"

namespace edmfix::detail {
namespace {

// For the scan alone: of a symmetric source, `read_rows` leaves out what lies below the diagonal.
class StretchSource : public Source {
 public:
  StretchSource(const Source& whole, Stretch stretch) : whole_(whole), stretch_(stretch) {}

  Index size() const override { return stretch_.size(); }
  double epsilon() const override { return whole_.epsilon(); }
  bool symmetric() const override { return whole_.symmetric(); }

  void read(const Indices& rows, const Indices& columns, double* out) const override {
    whole_.read(in_whole(rows), in_whole(columns), out);
  }

  void read_rows(const Indices& rows, double* out) const override {
    if (rows.empty()) return;
    const Index left = symmetric() ? *std::min_element(rows.begin(), rows.end()) : 0;
    const Index width = size() - left;
    Indices columns(width);
    std::iota(columns.begin(), columns.end(), left);
    read(rows, columns, out);
    if (left == 0) return;
    for (auto r = static_cast<Index>(rows.size()); r-- > 0;) {
      std::copy_backward(out + r * width, out + (r + 1) * width, out + (r + 1) * size());
      std::fill_n(out + r * size(), left, kNaN);
    }
  }

 private:
  Indices in_whole(Indices points) const {
    for (Index& point : points) point += stretch_.first;
    return points;
  }

  const Source& whole_;
  Stretch stretch_;
};

}  // namespace

ScanResult scan_stretch(const Source& source, ScanRequest request, Stretch stretch,
                        Control& control) {
  const Matrix points = request.points->middleRows(stretch.first, stretch.size());
  request.points = &points;
  ScanResult found;
  const auto* array = dynamic_cast<const ArraySource*>(&source);
  if (array != nullptr && !array->symmetric()) {
    const Index down = array->row_stride();
    const Index across = array->column_stride();
    visit_numbers(array->numbers(), [&](const auto* data) {
      const auto* corner = data + stretch.first * (down + across);
      found = scan(ArraySource::square(corner, stretch.size(), down, across), request, control);
    });
  } else {
    found = scan(StretchSource(source, stretch), request, control);
  }
  for (Cell& cell : found.misfits) {
    cell.row += stretch.first;
    cell.column += stretch.first;
  }
  return found;
}

}  // namespace edmfix::detail
