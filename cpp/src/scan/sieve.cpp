#include "scan/sieve.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <limits>

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace edmfix::detail {
namespace {

#ifdef __x86_64__
namespace avx512 {
#define EDMFIX_TARGET gnu::target("avx512f,avx512dq,avx512vl,fma")
using Doubles = double __attribute__((vector_size(64)));
[[EDMFIX_TARGET]] inline unsigned sign_bits(Doubles v) {
  return _mm512_movepi64_mask(_mm512_castpd_si512(v));
}
#include "scan/sieve_loop.inc"
}  // namespace avx512

namespace avx2 {
#define EDMFIX_TARGET gnu::target("avx2,fma")
using Doubles = double __attribute__((vector_size(32)));
[[EDMFIX_TARGET]] inline unsigned sign_bits(Doubles v) { return _mm256_movemask_pd(v); }
#include "scan/sieve_loop.inc"  // NOLINT(readability-duplicate-include)
}  // namespace avx2
#endif

// SSE2 on x86-64, and NEON on 64-bit Arm.
namespace baseline {
#define EDMFIX_TARGET
using Doubles = double __attribute__((vector_size(16)));
inline unsigned sign_bits(Doubles v) {
  return (std::signbit(v[0]) ? 1U : 0U) | (std::signbit(v[1]) ? 2U : 0U);
}
#include "scan/sieve_loop.inc"  // NOLINT(readability-duplicate-include)
}  // namespace baseline

std::vector<Sieve> detect_sieves() {
  std::vector<Sieve> sieves;
#ifdef __x86_64__
  __builtin_cpu_init();
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl")) {
    sieves.push_back({"avx512", avx512::kWidth, avx512::sift});
  }
  if (avx2) sieves.push_back({"avx2", avx2::kWidth, avx2::sift});
#endif
  sieves.push_back({"baseline", baseline::kWidth, baseline::sift});
  return sieves;
}

std::atomic<std::size_t> sieve_choice{0};

}  // namespace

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

const std::vector<Sieve>& supported_sieves() {
  static const std::vector<Sieve> sieves = detect_sieves();
  return sieves;
}

const Sieve& chosen_sieve() { return supported_sieves()[sieve_choice]; }

void choose_sieve(const std::string& name) {
  for (std::size_t k = 0; k < supported_sieves().size(); ++k) {
    if (name == supported_sieves()[k].name) {
      sieve_choice = k;
      return;
    }
  }
  throw InputError("this processor has no instruction set called '" + name + "'");
}

}  // namespace edmfix::detail
