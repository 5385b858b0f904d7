// The processor's vector instructions, chosen at run time.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "core/compiler.hpp"

namespace edmfix::detail {

/// The baseline is SSE2 on x86-64 and NEON on 64-bit Arm. The others include fused multiply-add.
enum class Instructions : std::uint8_t { baseline, avx2, avx512 };

const char* name_of(Instructions set);

/// The sets that this processor can run, fastest first.
const std::vector<Instructions>& supported_instructions();

/// The fastest set, unless a test or benchmark has chosen another.
Instructions chosen_instructions();
void choose_instructions(const std::string& name);

#ifdef EDMFIX_X86_64
template <typename Loop>
EDMFIX_AVX2 EDMFIX_FLATTEN auto run_with_avx2(const Loop& loop) {
  return loop();
}

template <typename Loop>
EDMFIX_AVX512 EDMFIX_FLATTEN auto run_with_avx512(const Loop& loop) {
  return loop();
}
#endif

/// Compiles `loop`, and all that it calls inline, once for each set, and runs the chosen one. Its
/// last bits may differ between sets. Keep Eigen out of it, and capture by value.
///
///   vectorised([=] { for (Index k = 0; k < n; ++k) y[k] += a * x[k]; });
template <typename Loop>
auto vectorised(const Loop& loop) {
#ifdef EDMFIX_X86_64
  const Instructions set = chosen_instructions();
  if (set == Instructions::avx512) return run_with_avx512(loop);
  if (set == Instructions::avx2) return run_with_avx2(loop);
#endif
  return loop();
}

}  // namespace edmfix::detail
