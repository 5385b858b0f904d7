#include "core/instructions.hpp"

#include <array>
#include <atomic>

#include "edmfix/types.hpp"

#if defined(EDMFIX_X86_64) && defined(_MSC_VER)
#include <immintrin.h>
#include <intrin.h>
#endif

namespace edmfix::detail {
namespace {

#if defined(EDMFIX_X86_64) && defined(_MSC_VER)
// A set needs both the processor's feature bits and a system that saves its registers.
#ifdef __clang__
[[gnu::target("xsave")]]
#endif
Instructions fastest_instructions() {
  const auto has = [](auto bits, unsigned wanted) { return (bits & wanted) == wanted; };
  constexpr unsigned kFmaOsxsaveAvx = 1U << 12 | 1U << 27 | 1U << 28;  // leaf 1, ECX
  constexpr unsigned kAvx2 = 1U << 5;                                  // leaf 7, EBX
  constexpr unsigned kAvx512FDqVl = 1U << 16 | 1U << 17 | 1U << 31;    // leaf 7, EBX
  constexpr unsigned kYmmSaved = 0x06;
  constexpr unsigned kZmmSaved = 0xE6;
  std::array<int, 4> registers{};  // EAX, EBX, ECX, EDX
  __cpuid(registers.data(), 0);
  if (registers[0] < 7) return Instructions::baseline;
  __cpuid(registers.data(), 1);
  if (!has(registers[2], kFmaOsxsaveAvx)) return Instructions::baseline;
  const auto saved = _xgetbv(0);
  __cpuidex(registers.data(), 7, 0);
  if (!has(saved, kYmmSaved) || !has(registers[1], kAvx2)) return Instructions::baseline;
  return has(saved, kZmmSaved) && has(registers[1], kAvx512FDqVl) ? Instructions::avx512
                                                                  : Instructions::avx2;
}
#elif defined(EDMFIX_X86_64)
Instructions fastest_instructions() {
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) {
    return Instructions::baseline;
  }
  const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl");
  return avx512 ? Instructions::avx512 : Instructions::avx2;
}
#else
Instructions fastest_instructions() { return Instructions::baseline; }
#endif

std::atomic<Instructions>& instructions_choice() {
  static std::atomic<Instructions> choice{fastest_instructions()};
  return choice;
}

}  // namespace

const char* name_of(Instructions set) {
  constexpr std::array kNames{"baseline", "avx2", "avx512"};
  return kNames[static_cast<std::size_t>(set)];
}

const std::vector<Instructions>& supported_instructions() {
  static const std::vector<Instructions> supported = [] {
    std::vector<Instructions> sets;
    for (int k = static_cast<int>(fastest_instructions()); k >= 0; --k) {
      sets.push_back(static_cast<Instructions>(k));
    }
    return sets;
  }();
  return supported;
}

Instructions chosen_instructions() { return instructions_choice().load(std::memory_order_relaxed); }

void choose_instructions(const std::string& name) {
  for (const Instructions set : supported_instructions()) {
    if (name == name_of(set)) {
      instructions_choice() = set;
      return;
    }
  }
  throw InputError("this processor has no instruction set called '" + name + "'");
}

}  // namespace edmfix::detail
