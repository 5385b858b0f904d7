#include <algorithm>
#include <cstdlib>
#include <limits>

#include "core/compiler.hpp"
#include "edmfix/sources.hpp"
#include "table/layout.hpp"

namespace edmfix {
namespace {

// A walk down a column misses the cache at each step; this many misses are kept in flight.
constexpr Index kColumnLookahead = 16;

// Cell (row, c) of each of `rows`, for c in [0, n), where `find(row, c)` points to it and the cells
// of one c lie close together. Rows that are walked together share their pages.
template <typename Find>
void gather_across(const Indices& rows, Index n, const Find& find, double* out) {
  for (Index c = 0; c < n; ++c) {
    const Index ahead = std::min(c + kColumnLookahead, n - 1);
    double* to = out + c;
    for (const Index row : rows) {
      detail::prefetch(find(row, ahead));
      *to = static_cast<double>(*find(row, c));
      to += n;
    }
  }
}

// A row of a condensed vector is a column of the triangle, then a run.
template <typename T>
void read_condensed_row(const T* data, Index n, Index stride, Index row, double* out) {
  const auto above = [&](Index c) { return data + detail::condensed_position(n, c, row) * stride; };
  for (Index c = 0; c < row; ++c) {
    detail::prefetch(above(std::min(c + kColumnLookahead, row - 1)));
    out[c] = static_cast<double>(*above(c));
  }
  out[row] = 0;
  if (row + 1 < n) {
    const T* run = data + detail::condensed_position(n, row, row + 1) * stride;
    detail::copy_as_doubles(run, stride, n - row - 1, out + row + 1);
  }
}

}  // namespace

ArraySource::ArraySource(Numbers numbers, Index n, Index row_stride, Index column_stride,
                         bool condensed)
    : numbers_(numbers),
      n_(n),
      row_stride_(row_stride),
      column_stride_(column_stride),
      condensed_(condensed) {
  detail::check_table_size(n);
  if (numbers.data == nullptr && n > (condensed ? 1 : 0)) {
    throw InputError("the array of distances is a null pointer");
  }
}

ArraySource ArraySource::square(Numbers numbers, Index n, Index row_stride, Index column_stride) {
  return {numbers, n, row_stride, column_stride, false};
}

ArraySource ArraySource::condensed(Numbers numbers, Index length, Index stride) {
  return {numbers, detail::condensed_size(length), 0, stride, true};
}

double ArraySource::epsilon() const {
  return numbers_.type == Number::float32 ? std::numeric_limits<float>::epsilon()
                                          : std::numeric_limits<double>::epsilon();
}

void ArraySource::read(const Indices& rows, const Indices& columns, double* out) const {
  detail::visit_numbers(numbers_, [&](const auto* data) {
    for (const Index i : rows) {
      for (const Index j : columns) {
        if (!condensed_) {
          *out++ = static_cast<double>(data[i * row_stride_ + j * column_stride_]);
        } else if (i == j) {
          *out++ = 0;
        } else {
          const Index position = detail::condensed_position(n_, std::min(i, j), std::max(i, j));
          *out++ = static_cast<double>(data[position * column_stride_]);
        }
      }
    }
  });
}

void ArraySource::read_rows(const Indices& rows, double* out) const {
  detail::visit_numbers(numbers_, [&](const auto* data) {
    if (!condensed_ && std::abs(column_stride_) > std::abs(row_stride_)) {
      const auto find = [&](Index i, Index j) {
        return data + i * row_stride_ + j * column_stride_;
      };
      gather_across(rows, n_, find, out);
      return;
    }
    for (const Index row : rows) {
      if (condensed_) {
        read_condensed_row(data, n_, column_stride_, row, out);
      } else {
        detail::copy_as_doubles(data + row * row_stride_, column_stride_, n_, out);
      }
      out += n_;
    }
  });
}

}  // namespace edmfix
