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
EDMFIX_OP Doubles add(Doubles a, Doubles b) { return _mm512_add_pd(a, b); }
EDMFIX_OP Doubles multiply(Doubles a, Doubles b) { return _mm512_mul_pd(a, b); }
// The masked forms with all lanes set spare GCC 12 a false warning of uninitialised values.
constexpr __mmask8 kAllLanes = 0xFF;
EDMFIX_OP Doubles load(const float* from) {
  return _mm512_maskz_cvtps_pd(kAllLanes, _mm256_loadu_ps(from));
}
/// These give b where a is NaN, which only `smaller` allows to be a signalling one, such as R's NA.
/// `larger_size` is max(|a|, b), for b >= 0.
EDMFIX_OP Doubles smaller(Doubles a, Doubles b) { return _mm512_maskz_min_pd(kAllLanes, a, b); }
EDMFIX_OP Doubles larger(Doubles a, Doubles b) { return _mm512_maskz_max_pd(kAllLanes, a, b); }
EDMFIX_OP Doubles larger_size(Doubles a, Doubles b) { return _mm512_range_pd(a, b, 0b1011); }
/// Bit k says whether a > b in lane k.
EDMFIX_OP unsigned exceeds(Doubles a, Doubles b) { return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ); }
/// Transposes `kWidth` vectors.
EDMFIX_OP void transpose(Doubles* v) {
  Doubles t[kWidth];
  EDMFIX_UNROLL
  for (int k = 0; k < kWidth; k += 2) {
    t[k] = _mm512_maskz_unpacklo_pd(kAllLanes, v[k], v[k + 1]);
    t[k + 1] = _mm512_maskz_unpackhi_pd(kAllLanes, v[k], v[k + 1]);
  }
  constexpr int kEven = 0x88;
  constexpr int kOdd = 0xDD;
  EDMFIX_UNROLL
  for (int k = 0; k < 2; ++k) {
    const Doubles a = _mm512_maskz_shuffle_f64x2(kAllLanes, t[k], t[k + 2], kEven);
    const Doubles b = _mm512_maskz_shuffle_f64x2(kAllLanes, t[k], t[k + 2], kOdd);
    const Doubles c = _mm512_maskz_shuffle_f64x2(kAllLanes, t[k + 4], t[k + 6], kEven);
    const Doubles d = _mm512_maskz_shuffle_f64x2(kAllLanes, t[k + 4], t[k + 6], kOdd);
    v[k] = _mm512_maskz_shuffle_f64x2(kAllLanes, a, c, kEven);
    v[k + 2] = _mm512_maskz_shuffle_f64x2(kAllLanes, b, d, kEven);
    v[k + 4] = _mm512_maskz_shuffle_f64x2(kAllLanes, a, c, kOdd);
    v[k + 6] = _mm512_maskz_shuffle_f64x2(kAllLanes, b, d, kOdd);
  }
}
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
EDMFIX_OP Doubles add(Doubles a, Doubles b) { return _mm256_add_pd(a, b); }
EDMFIX_OP Doubles multiply(Doubles a, Doubles b) { return _mm256_mul_pd(a, b); }
EDMFIX_OP Doubles load(const float* from) { return _mm256_cvtps_pd(_mm_loadu_ps(from)); }
EDMFIX_OP Doubles smaller(Doubles a, Doubles b) { return _mm256_min_pd(a, b); }
EDMFIX_OP Doubles larger(Doubles a, Doubles b) { return _mm256_max_pd(a, b); }
EDMFIX_OP Doubles larger_size(Doubles a, Doubles b) {
  return larger(_mm256_andnot_pd(broadcast(-0.0), a), b);
}
EDMFIX_OP unsigned exceeds(Doubles a, Doubles b) {
  return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_GT_OQ));
}
EDMFIX_OP void transpose(Doubles* v) {
  const Doubles t[]{_mm256_unpacklo_pd(v[0], v[1]), _mm256_unpackhi_pd(v[0], v[1]),
                    _mm256_unpacklo_pd(v[2], v[3]), _mm256_unpackhi_pd(v[2], v[3])};
  EDMFIX_UNROLL
  for (int k = 0; k < 2; ++k) {
    v[k] = _mm256_permute2f128_pd(t[k], t[k + 2], 0x20);
    v[k + 2] = _mm256_permute2f128_pd(t[k], t[k + 2], 0x31);
  }
}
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
EDMFIX_OP Doubles add(Doubles a, Doubles b) { return _mm_add_pd(a, b); }
EDMFIX_OP Doubles multiply(Doubles a, Doubles b) { return _mm_mul_pd(a, b); }
EDMFIX_OP Doubles load(const float* from) {
  return _mm_cvtps_pd(_mm_castsi128_ps(_mm_loadl_epi64(reinterpret_cast<const __m128i*>(from))));
}
EDMFIX_OP Doubles smaller(Doubles a, Doubles b) { return _mm_min_pd(a, b); }
EDMFIX_OP Doubles larger(Doubles a, Doubles b) { return _mm_max_pd(a, b); }
EDMFIX_OP Doubles larger_size(Doubles a, Doubles b) {
  return larger(_mm_andnot_pd(broadcast(-0.0), a), b);
}
EDMFIX_OP unsigned exceeds(Doubles a, Doubles b) { return _mm_movemask_pd(_mm_cmpgt_pd(a, b)); }
EDMFIX_OP void transpose(Doubles* v) {
  const Doubles first = _mm_unpacklo_pd(v[0], v[1]);
  v[1] = _mm_unpackhi_pd(v[0], v[1]);
  v[0] = first;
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
EDMFIX_OP Doubles add(Doubles a, Doubles b) { return vaddq_f64(a, b); }
EDMFIX_OP Doubles multiply(Doubles a, Doubles b) { return vmulq_f64(a, b); }
EDMFIX_OP Doubles load(const float* from) { return vcvt_f64_f32(vld1_f32(from)); }
EDMFIX_OP Doubles smaller(Doubles a, Doubles b) { return vbslq_f64(vcltq_f64(a, b), a, b); }
EDMFIX_OP Doubles larger(Doubles a, Doubles b) { return vmaxnmq_f64(a, b); }
EDMFIX_OP Doubles larger_size(Doubles a, Doubles b) { return larger(vabsq_f64(a), b); }
EDMFIX_OP unsigned exceeds(Doubles a, Doubles b) {
  const uint64x2_t lanes = vcgtq_f64(a, b);
  return static_cast<unsigned>((vgetq_lane_u64(lanes, 0) & 1U) | (vgetq_lane_u64(lanes, 1) & 2U));
}
EDMFIX_OP void transpose(Doubles* v) {
  const Doubles first = vzip1q_f64(v[0], v[1]);
  v[1] = vzip2q_f64(v[0], v[1]);
  v[0] = first;
}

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
EDMFIX_OP Doubles add(Doubles a, Doubles b) { return a + b; }
EDMFIX_OP Doubles multiply(Doubles a, Doubles b) { return a * b; }
EDMFIX_OP Doubles load(const float* from) { return *from; }
EDMFIX_OP Doubles smaller(Doubles a, Doubles b) { return a < b ? a : b; }
EDMFIX_OP Doubles larger(Doubles a, Doubles b) { return a > b ? a : b; }
EDMFIX_OP Doubles larger_size(Doubles a, Doubles b) { return larger(a < 0 ? -a : a, b); }
EDMFIX_OP unsigned exceeds(Doubles a, Doubles b) { return a > b ? 1 : 0; }
EDMFIX_OP void transpose(Doubles* /*v*/) {}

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
