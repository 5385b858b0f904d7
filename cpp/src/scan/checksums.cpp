#include "scan/checksums.hpp"

#include <algorithm>
#include <cmath>
#include <random>

namespace edmfix::detail {

bool can_be_summed(const ScanTolerance& tolerance) {
  return tolerance.linear == 0 && tolerance.quadratic == 0 && tolerance.constant > 0 &&
         tolerance.diagonal * tolerance.diagonal >= tolerance.constant;
}

Index most_summed_rows(Index dim) {
  const auto strips = static_cast<Index>(32 * (1 + std::sqrt(static_cast<double>(dim))));
  return std::min(strips, kRun) * kStripRows;
}

const std::array<double, kRun>& checksum_weights() {
  alignas(64) static const std::array<double, kRun> weights = [] {
    std::array<double, kRun> all{};
    std::mt19937 random(1);  // NOLINT(cert-msc51-cpp): the same weights on every run.
    for (Index k = 0; k < kRun; ++k) {
      all[k] = (random() % 2 == 0 ? 1 : -1) * (1 + static_cast<double>(k) / (2 * kRun));
      std::swap(all[k], all[random() % (k + 1)]);
    }
    return all;
  }();
  return weights;
}

std::vector<double> sum_runs(const Matrix& points, Index first, Index count, Control& control) {
  // Short partial sums round less than one long one.
  constexpr Index kPart = 16;
  constexpr Index kCoordinatesInTask = Index{1} << 18;
  const Index dim = points.cols();
  const auto& weights = checksum_weights();
  std::vector<double> sums((count + kRun - 1) / kRun * (dim + 2));
  const Index each = (kCoordinatesInTask / (kRun * (dim + 2)) + 1) * kRun;
  control.parallel_for((count + each - 1) / each, [&](Index task, int) {
    std::vector<double> part(dim + 2);
    for (Index c = task * each; c < std::min(count, (task + 1) * each); ++c) {
      const auto q = points.row(first + c);
      const double weight = weights[c % kRun];
      part[0] += weight;
      part[1] += weight * q.squaredNorm();
      for (Index k = 0; k < dim; ++k) part[k + 2] -= 2 * weight * q[k];
      if ((c + 1) % kPart != 0 && c + 1 < count) continue;
      for (Index k = 0; k < dim + 2; ++k) sums[c / kRun * (dim + 2) + k] += part[k];
      std::fill(part.begin(), part.end(), 0);
    }
  });
  return sums;
}

std::vector<double> sum_band(const double* points, Index dim, Index strips) {
  std::vector<double> sums(dim + 1);
  for (Index s = 0; s < strips; ++s) {
    for (Index k = 0; k <= dim; ++k, points += kStripRows) {
      double sum = 0;
      for (int r = 0; r < kStripRows; r += 2) sum += points[r] - points[r + 1];
      sums[k] += checksum_weights()[s] * sum;
    }
  }
  return sums;
}

}  // namespace edmfix::detail
