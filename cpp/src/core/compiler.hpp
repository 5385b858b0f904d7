// All that the kernel asks of a compiler beyond standard C++: GCC and Clang first, then MSVC.
#pragma once

#include <cstdint>

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define EDMFIX_X86_64
#elif defined(__aarch64__) || defined(_M_ARM64)
#define EDMFIX_ARM64
#endif

#if defined(__GNUC__) || defined(__clang__)

#define EDMFIX_ALWAYS_INLINE [[gnu::always_inline]] inline
#define EDMFIX_NEVER_INLINE [[gnu::noinline]]
/// Inlines all that the function calls.
#define EDMFIX_FLATTEN [[gnu::flatten]]
/// Unrolls the loop that follows, so that the arrays it indexes can live in registers.
#define EDMFIX_UNROLL _Pragma("GCC unroll 16")
/// The function may use these instructions, whatever the compiler's flags.
#define EDMFIX_AVX2 [[gnu::target("avx2,fma")]]
#define EDMFIX_AVX512 [[gnu::target("avx512f,avx512dq,avx512vl,avx2,fma")]]

namespace edmfix::detail {

EDMFIX_ALWAYS_INLINE void prefetch(const void* address) { __builtin_prefetch(address); }

/// The same, but only as far as the second-level cache.
EDMFIX_ALWAYS_INLINE void prefetch_early(const void* address) { __builtin_prefetch(address, 0, 2); }

/// The place of the lowest set bit, which must exist.
inline int lowest_bit(std::uint64_t bits) { return __builtin_ctzll(bits); }

}  // namespace edmfix::detail

#elif defined(_MSC_VER)

#include <intrin.h>

#define EDMFIX_ALWAYS_INLINE __forceinline
#define EDMFIX_NEVER_INLINE __declspec(noinline)
#define EDMFIX_FLATTEN
#define EDMFIX_UNROLL
// MSVC takes any intrinsic in any function, and vectorises plain loops for the baseline only.
#define EDMFIX_AVX2
#define EDMFIX_AVX512

namespace edmfix::detail {

EDMFIX_ALWAYS_INLINE void prefetch(const void* address) {
#ifdef EDMFIX_X86_64
  _mm_prefetch(static_cast<const char*>(address), _MM_HINT_T0);
#else
  __prefetch(address);
#endif
}

EDMFIX_ALWAYS_INLINE void prefetch_early(const void* address) {
#ifdef EDMFIX_X86_64
  _mm_prefetch(static_cast<const char*>(address), _MM_HINT_T1);
#else
  __prefetch(address);
#endif
}

inline int lowest_bit(std::uint64_t bits) {
  unsigned long place = 0;
  _BitScanForward64(&place, bits);
  return static_cast<int>(place);
}

}  // namespace edmfix::detail

#else
#error "edmfix needs GCC, Clang or MSVC"
#endif
