#include "core/memory.hpp"

#include <cstddef>
#include <memory>

#ifdef __linux__
#include <sys/mman.h>
#endif

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace edmfix::detail {

void return_freed_memory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

Matrix large_matrix(Index rows, Index columns) {
  Matrix matrix(rows, columns);
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{1} << 21;
  void* start = matrix.data();
  std::size_t bytes = matrix.size() * sizeof(double);
  // It is only advice, so a refusal changes nothing.
  if (bytes >= 2 * kHugePage && std::align(kHugePage, kHugePage, start, bytes) != nullptr) {
    madvise(start, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
  }
#endif
  return matrix;
}

}  // namespace edmfix::detail
