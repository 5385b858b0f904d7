#include "core/dense.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <utility>

#include "core/instructions.hpp"
#include "core/simd.hpp"

namespace edmfix::detail {
namespace {

// A block of A takes 288 kB, and a block of B 3 MB. Each side is a whole number of tiles.
constexpr Index kBlockRows = 192;
constexpr Index kBlockDepth = 192;
constexpr Index kBlockColumns = 2048;

// An operand is read where it lies if few tiles use it, or if its columns are close together.
constexpr Index kFewUses = 4;
constexpr Index kShortStride = 100;

struct Operand {
  const double* data;
  Index stride;
  Operand from(Index row, Index k) const { return {data + row + k * stride, stride}; }
};

// An operand cut into slivers of a tile's height. The one that starts at a row lies `row * step`
// numbers after the first.
struct Slivers {
  Operand first;
  Index step;
  Operand at(Index row) const { return {first.data + row * step, first.stride}; }
};

// Uninitialised numbers that start on a cache line.
class Scratch {
 public:
  explicit Scratch(Index count) : numbers_(count > 0 ? new double[count + kLine] : nullptr) {}
  double* data() const {
    const auto place = reinterpret_cast<std::uintptr_t>(numbers_.get()) / sizeof(double);
    return numbers_.get() + (kLine - place % kLine);
  }

 private:
  static constexpr std::size_t kLine = 8;
  std::unique_ptr<double[]> numbers_;
};

}  // namespace

#ifdef EDMFIX_X86_64
namespace avx512 {
namespace {
#define EDMFIX_TARGET EDMFIX_AVX512
#include "core/dense_loop.inc"
}  // namespace
}  // namespace avx512

namespace avx2 {
namespace {
#define EDMFIX_TARGET EDMFIX_AVX2
#include "core/dense_loop.inc"  // NOLINT(readability-duplicate-include)
}  // namespace
}  // namespace avx2
#endif

namespace baseline {
namespace {
#define EDMFIX_TARGET
#include "core/dense_loop.inc"  // NOLINT(readability-duplicate-include)
}  // namespace
}  // namespace baseline

namespace {

template <bool Fused>
auto* chosen_loop() {
#ifdef EDMFIX_X86_64
  const Instructions set = chosen_instructions();
  if (set == Instructions::avx512) return &avx512::subtract_all<Fused>;
  if (set == Instructions::avx2) return &avx2::subtract_all<Fused>;
#endif
  return &baseline::subtract_all<Fused>;
}

}  // namespace

void subtract_products(Index rows, Index columns, Index depth, const double* A, Index lda,
                       const double* B, Index ldb, double* C, Index ldc, bool lower_only) {
  chosen_loop<true>()(rows, columns, depth, {A, lda}, {B, ldb}, C, ldc, lower_only);
}

// This file is compiled without contraction, and every instruction set sums in the same order.
void subtract_products_unfused(Index rows, Index columns, Index depth, const double* A, Index lda,
                               const double* B, Index ldb, double* C, Index ldc) {
  chosen_loop<false>()(rows, columns, depth, {A, lda}, {B, ldb}, C, ldc, false);
}

}  // namespace edmfix::detail
