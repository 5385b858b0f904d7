// How numbers lie in an array: their type, and the order of a condensed vector.
#pragma once

#include <algorithm>
#include <cstdint>

#include "edmfix/sources.hpp"

namespace edmfix::detail {

/// Calls `use` with `numbers` as a pointer of its own type.
template <typename Use>
void visit_numbers(Numbers numbers, const Use& use) {
  switch (numbers.type) {
    case Number::float64:
      return use(static_cast<const double*>(numbers.data));
    case Number::float32:
      return use(static_cast<const float*>(numbers.data));
    case Number::int8:
      return use(static_cast<const std::int8_t*>(numbers.data));
    case Number::int16:
      return use(static_cast<const std::int16_t*>(numbers.data));
    case Number::int32:
      return use(static_cast<const std::int32_t*>(numbers.data));
    case Number::int64:
      return use(static_cast<const std::int64_t*>(numbers.data));
    case Number::uint8:
      return use(static_cast<const std::uint8_t*>(numbers.data));
    case Number::uint16:
      return use(static_cast<const std::uint16_t*>(numbers.data));
    case Number::uint32:
      return use(static_cast<const std::uint32_t*>(numbers.data));
    case Number::uint64:
      return use(static_cast<const std::uint64_t*>(numbers.data));
  }
}

template <typename T>
void copy_as_doubles(const T* from, Index stride, Index count, double* out) {
  if (stride == 1) {
    std::transform(from, from + count, out, [](T x) { return static_cast<double>(x); });
  } else {
    for (Index k = 0; k < count; ++k) out[k] = static_cast<double>(from[k * stride]);
  }
}

struct RowMajorOrder {
  bool operator()(const Cell& a, const Cell& b) const {
    return a.row != b.row ? a.row < b.row : a.column < b.column;
  }
};

/// The place of cell (i, j), i < j, in the condensed vector of n points.
inline Index condensed_position(Index n, Index i, Index j) {
  return i * (2 * n - i - 1) / 2 + (j - i - 1);
}

/// The n whose condensed vector has this length. Throws `InputError` when there is none.
Index condensed_size(Index length);

/// Throws `InputError` for a negative number of points.
void check_table_size(Index n);

}  // namespace edmfix::detail
