#include "scan/sieve.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/simd.hpp"

namespace edmfix::detail {

#ifdef EDMFIX_X86_64
namespace avx512 {
namespace {
#define EDMFIX_TARGET EDMFIX_AVX512
#include "scan/sieve_loop.inc"
}  // namespace
}  // namespace avx512

namespace avx2 {
namespace {
#define EDMFIX_TARGET EDMFIX_AVX2
#include "scan/sieve_loop.inc"  // NOLINT(readability-duplicate-include)
}  // namespace
}  // namespace avx2
#endif

namespace baseline {
namespace {
#define EDMFIX_TARGET
#include "scan/sieve_loop.inc"  // NOLINT(readability-duplicate-include)
}  // namespace
}  // namespace baseline

Mesh mesh_for(const ScanRequest& request, double largest_norm) {
  constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
  // The sieve and the exact test each sum dim + 2 terms up to 4 |p|^2, and each sum rounds by half
  // an epsilon; the two norms add dim roundings of |p|^2 each, and squaring a plain cell one more.
  const double rounding =
      static_cast<double>(5 * request.points->cols() + 12) * kEpsilon * largest_norm;
  // The roundings of the tolerance itself, and of the comparison.
  const double shrink = 1 - 16 * kEpsilon;
  const ScanTolerance& tolerance = request.tolerance;
  const double constant = std::min(tolerance.constant, std::numeric_limits<double>::max()) * shrink;
  const double bound = std::sqrt(constant);
  Mesh mesh{request.squared, tolerance.linear != 0 || tolerance.quadratic != 0, bound - rounding};
  if (!mesh.varies) return mesh;

  // With s lowered by `rounding`, the sieve's m is no larger than the true one, and its r is off by
  // at most e. For any 0 < t < 1, (|r| + e)^2 <= r^2 / (1 - t) + e^2 / t. The choice t = e / bound
  // loses nothing at m = 0; the cap keeps the loss small elsewhere.
  mesh.lowering = rounding;
  const double e = 2 * rounding;
  const double t = e > 0 ? std::min(e / bound, 1.0 / 16) : 0;
  mesh.constant = (1 - t) * (constant - (t > 0 ? e * (e / t) : 0));
  mesh.linear = (1 - t) * shrink * tolerance.linear;
  mesh.quadratic = (1 - t) * shrink * tolerance.quadratic;
  return mesh;
}

Sieve sieve_for([[maybe_unused]] Instructions set) {
#ifdef EDMFIX_X86_64
  if (set == Instructions::avx512) {
    // Memory sets the pace of the rows' sums, and it feeds the narrower loads faster.
    Sieve sieve = avx512::kSieve;
    sieve.sum_rows = avx2::kSieve.sum_rows;
    return sieve;
  }
  if (set == Instructions::avx2) return avx2::kSieve;
#endif
  return baseline::kSieve;
}

}  // namespace edmfix::detail
