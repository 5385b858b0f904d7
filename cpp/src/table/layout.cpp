#include "table/layout.hpp"

#include <cmath>
#include <limits>
#include <string>

namespace edmfix::detail {

Index condensed_size(Index length) {
  static_assert(sizeof(Index) >= 8, "tables pass 2^32 entries");
  if (length < 0 || length > std::numeric_limits<Index>::max() / 4) {
    throw InputError("a condensed vector cannot have " + std::to_string(length) + " entries");
  }
  const auto pairs = [](Index n) { return n * (n - 1) / 2; };
  auto n = static_cast<Index>(std::sqrt(2 * static_cast<double>(length)));
  while (pairs(n + 1) <= length) ++n;
  if (pairs(n) != length) {
    throw InputError("a condensed vector has n(n-1)/2 entries, but this one has " +
                     std::to_string(length) + ": " + std::to_string(n) + " points have " +
                     std::to_string(pairs(n)) + ", and " + std::to_string(n + 1) + " have " +
                     std::to_string(pairs(n + 1)));
  }
  return n;
}

void check_table_size(Index n) {
  if (n < 0) throw InputError("a table cannot have " + std::to_string(n) + " points");
}

}  // namespace edmfix::detail
