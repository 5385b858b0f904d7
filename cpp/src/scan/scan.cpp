#include "scan/scan.hpp"

#include <algorithm>
#include <numeric>

#include "scan/scanner.hpp"

namespace edmfix::detail {
namespace {

// 8 MB of cells: small beside any table that needs blocks, large beside the cost of a call.
constexpr Index kCellsInBlock = Index{1} << 20;

ScanResult scan_array(const ArraySource& array, const ScanRequest& request, Control& control) {
  const Index n = array.size();
  Scanner scanner(request);
  if (array.symmetric()) {
    return scanner.scan(Piece{array.numbers(), {0, n * (n - 1) / 2}, array.column_stride()},
                        control);
  }
  return scanner.scan(
      Block{array.numbers(), {0, n}, {0, n}, array.row_stride(), array.column_stride()}, control);
}

// Any other source is read on the calling thread, a band of rows at a time.
ScanResult scan_by_rows(const Source& source, const ScanRequest& request, Control& control) {
  const Index n = source.size();
  const Index band = std::min(n, kCellsInBlock / std::max<Index>(n, 1) + 1);
  Options silent;
  silent.threads = control.threads();
  Control within_band(silent);
  ScanRequest band_request = request;
  // A symmetric source's band shows each of its own pairs twice.
  if (source.symmetric()) band_request.limit = band * n;
  Scanner scanner(band_request);
  std::vector<double> cells(band * n);
  Indices rows;
  ScanResult total;
  for (Index first = 0; first < n; first += band) {
    control.poll(static_cast<double>(first) / static_cast<double>(n));
    const Span span{first, std::min(first + band, n)};
    rows.resize(span.size());
    std::iota(rows.begin(), rows.end(), first);
    source.read_rows(rows, cells.data());
    const Index left = source.symmetric() ? first : 0;
    ScanResult part = scanner.scan(Block{cells.data() + left, span, {left, n}, n, 1}, within_band);
    if (source.symmetric()) {
      const auto mirrored = [](const Cell& cell) { return cell.row >= cell.column; };
      part.misfits.erase(std::remove_if(part.misfits.begin(), part.misfits.end(), mirrored),
                         part.misfits.end());
    }
    if (!merge_misfits(total, std::move(part), request.limit)) break;
  }
  return total;
}

}  // namespace

ScanResult scan(const Source& source, const ScanRequest& request, Control& control) {
  ScanResult result;
  if (const auto* array = dynamic_cast<const ArraySource*>(&source)) {
    result = scan_array(*array, request, control);
  } else if (const auto* own = dynamic_cast<const ScanningSource*>(&source)) {
    result = own->scan(request, control);
  } else {
    result = scan_by_rows(source, request, control);
  }
  control.poll(1);
  return result;
}

}  // namespace edmfix::detail
