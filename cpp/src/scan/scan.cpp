#include "scan/scan.hpp"

#include <algorithm>
#include <cmath>

namespace edmfix::detail {

ScanResult scan(const Source& source, const ScanRequest& request, Control& control) {
  const Index n = source.size();
  const Matrix& P = *request.points;
  const ScanTolerance& tolerance = request.tolerance;
  ScanResult result;
  std::vector<double> row(n);
  for (Index i = 0; i < n; ++i) {
    control.poll(static_cast<double>(i) / static_cast<double>(n));
    source.read_rows({i}, row.data());
    for (Index j = source.symmetric() ? i + 1 : 0; j < n; ++j) {
      const double s = (P.row(i) - P.row(j)).squaredNorm();
      const double x = request.squared ? row[j] : row[j] * std::abs(row[j]);
      if (std::isnan(x) || std::isnan(s)) continue;
      const bool blank = request.blank == (j < i ? Blank::lower : Blank::upper);
      if (blank && row[j] == 0) continue;
      const double m = std::max(0.0, std::min(x, s));
      const double allowed = tolerance.constant + m * (tolerance.linear + m * tolerance.quadratic);
      const bool fits = i == j ? std::abs(x) <= tolerance.diagonal
                               : (x - s) * (x - s) <= allowed && (request.squared || row[j] >= 0);
      if (fits) continue;
      if (static_cast<Index>(result.misfits.size()) >= request.limit) return {{}, true};
      result.misfits.push_back({i, j, row[j]});
    }
  }
  control.poll(1);
  return result;
}

}  // namespace edmfix::detail
