// The same few operations on a vector of doubles, in one namespace for each instruction set.
//
// A template cannot take a target as its parameter, so a loop that uses them lies in a file of its
// own, which is included once in each namespace.
#pragma once

#include "core/compiler.hpp"

#if defined(EDMFIX_X86_64)
#include <immintrin.h>
#elif defined(EDMFIX_ARM64)
#include <arm_neon.h>
#endif

namespace edmfix::detail {

#ifdef EDMFIX_X86_64

namespace avx512 {
#define EDMFIX_OP EDMFIX_AVX512 EDMFIX_ALWAYS_INLINE
using Doubles = __m512d;
constexpr int kWidth = 8;
constexpr int kRegisters = 32;
EDMFIX_OP Doubles broadcast(double x) { return _mm512_set1_pd(x); }
EDMFIX_OP Doubles load(const double* from) { return _mm512_loadu_pd(from); }
EDMFIX_OP void store(double* to, Doubles v) { _mm512_storeu_pd(to, v); }
/// These touch only the first `count` lanes in memory, with 0 < count <= kWidth.
EDMFIX_OP Doubles load_first(const double* from, int count) {
  return _mm512_maskz_loadu_pd(static_cast<__mmask8>((1U << count) - 1), from);
}
EDMFIX_OP void store_first(double* to, Doubles v, int count) {
  _mm512_mask_storeu_pd(to, static_cast<__mmask8>((1U << count) - 1), v);
}
EDMFIX_OP Doubles subtract(Doubles a, Doubles b) { return _mm512_sub_pd(a, b); }
/// a * b + c
EDMFIX_OP Doubles multiply_add(Doubles a, Doubles b, Doubles c) { return _mm512_fmadd_pd(a, b, c); }
#undef EDMFIX_OP
}  // namespace avx512

namespace avx2 {
#define EDMFIX_OP EDMFIX_AVX2 EDMFIX_ALWAYS_INLINE
using Doubles = __m256d;
constexpr int kWidth = 4;
constexpr int kRegisters = 16;
EDMFIX_OP Doubles broadcast(double x) { return _mm256_set1_pd(x); }
EDMFIX_OP Doubles load(const double* from) { return _mm256_loadu_pd(from); }
EDMFIX_OP void store(double* to, Doubles v) { _mm256_storeu_pd(to, v); }
EDMFIX_OP __m256i first_lanes(int count) {
  return _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3));
}
EDMFIX_OP Doubles load_first(const double* from, int count) {
  return _mm256_maskload_pd(from, first_lanes(count));
}
EDMFIX_OP void store_first(double* to, Doubles v, int count) {
  _mm256_maskstore_pd(to, first_lanes(count), v);
}
EDMFIX_OP Doubles subtract(Doubles a, Doubles b) { return _mm256_sub_pd(a, b); }
EDMFIX_OP Doubles multiply_add(Doubles a, Doubles b, Doubles c) { return _mm256_fmadd_pd(a, b, c); }
#undef EDMFIX_OP
}  // namespace avx2

#endif

namespace baseline {
#define EDMFIX_OP EDMFIX_ALWAYS_INLINE
#if defined(EDMFIX_X86_64)

using Doubles = __m128d;
constexpr int kWidth = 2;
constexpr int kRegisters = 16;
EDMFIX_OP Doubles broadcast(double x) { return _mm_set1_pd(x); }
EDMFIX_OP Doubles load(const double* from) { return _mm_loadu_pd(from); }
EDMFIX_OP void store(double* to, Doubles v) { _mm_storeu_pd(to, v); }
EDMFIX_OP double first_lane(Doubles v) { return _mm_cvtsd_f64(v); }
EDMFIX_OP Doubles subtract(Doubles a, Doubles b) { return _mm_sub_pd(a, b); }
EDMFIX_OP Doubles multiply_add(Doubles a, Doubles b, Doubles c) {
  return _mm_add_pd(_mm_mul_pd(a, b), c);
}

#elif defined(EDMFIX_ARM64)

using Doubles = float64x2_t;
constexpr int kWidth = 2;
constexpr int kRegisters = 32;
EDMFIX_OP Doubles broadcast(double x) { return vdupq_n_f64(x); }
EDMFIX_OP Doubles load(const double* from) { return vld1q_f64(from); }
EDMFIX_OP void store(double* to, Doubles v) { vst1q_f64(to, v); }
EDMFIX_OP double first_lane(Doubles v) { return vgetq_lane_f64(v, 0); }
EDMFIX_OP Doubles subtract(Doubles a, Doubles b) { return vsubq_f64(a, b); }
EDMFIX_OP Doubles multiply_add(Doubles a, Doubles b, Doubles c) { return vfmaq_f64(c, a, b); }

#else

using Doubles = double;
constexpr int kWidth = 1;
constexpr int kRegisters = 16;
EDMFIX_OP Doubles broadcast(double x) { return x; }
EDMFIX_OP Doubles load(const double* from) { return *from; }
EDMFIX_OP void store(double* to, Doubles v) { *to = v; }
EDMFIX_OP double first_lane(Doubles v) { return v; }
EDMFIX_OP Doubles subtract(Doubles a, Doubles b) { return a - b; }
EDMFIX_OP Doubles multiply_add(Doubles a, Doubles b, Doubles c) { return a * b + c; }

#endif

EDMFIX_OP Doubles load_first(const double* from, int count) {
  return count == kWidth ? load(from) : broadcast(*from);
}
EDMFIX_OP void store_first(double* to, Doubles v, int count) {
  if (count == kWidth) return store(to, v);
  *to = first_lane(v);
}
#undef EDMFIX_OP
}  // namespace baseline

}  // namespace edmfix::detail
