// Plain lists, and small dense algebra on raw rows, for loops too short to pay for Eigen's set-up.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <type_traits>
#include <vector>

#include "core/compiler.hpp"
#include "edmfix/types.hpp"

namespace edmfix::detail {

using Values = std::vector<double>;
/// One flag for each reading, or for each point.
using Flags = std::vector<char>;

template <class List>
Index count_of(const List& list) {
  return static_cast<Index>(list.size());
}

inline Index count_set(const Flags& flags) {
  return count_of(flags) - std::count(flags.begin(), flags.end(), 0);
}

inline double square(double x) { return x * x; }

inline const double* row_of(const Matrix& m, Index i) { return m.data() + i * m.cols(); }
inline double* row_of(Matrix& m, Index i) { return m.data() + i * m.cols(); }

inline double dot(const double* a, const double* b, Index size) {
  double sum = 0;
  for (Index k = 0; k < size; ++k) sum += a[k] * b[k];
  return sum;
}

inline double squared_gap(const double* a, const double* b, Index size) {
  double sum = 0;
  for (Index k = 0; k < size; ++k) sum += square(a[k] - b[k]);
  return sum;
}

inline double gap(const double* a, const double* b, Index size) {
  return std::sqrt(squared_gap(a, b, size));
}

/// to += factor * from.
inline void add_scaled(double* to, double factor, const double* from, Index size) {
  for (Index k = 0; k < size; ++k) to[k] += factor * from[k];
}

/// Calls loop(size) with the size as a constant if it is 1, 2 or 3, so that loops over it unroll.
template <class Loop>
EDMFIX_ALWAYS_INLINE auto with_size(Index size, const Loop& loop) {
  if (size == 2) return loop(std::integral_constant<Index, 2>());
  if (size == 3) return loop(std::integral_constant<Index, 3>());
  if (size == 1) return loop(std::integral_constant<Index, 1>());
  return loop(size);
}

/// So many zeros; on the stack, where they can stay in registers, if the size is a constant.
inline Values zeros(Index size) { return Values(size); }
template <Index Size>
std::array<double, Size> zeros(std::integral_constant<Index, Size> /*size*/) {
  return {};
}

/// The same for a square matrix.
inline Values square_zeros(Index size) { return Values(size * size); }
template <Index Size>
std::array<double, Size * Size> square_zeros(std::integral_constant<Index, Size> /*size*/) {
  return {};
}

/// 0 for no values.
double median(Values values);

/// Sorts, and removes repeats.
void make_set(Indices& indices);

inline bool contains(const Indices& ascending, Index index) {
  return std::binary_search(ascending.begin(), ascending.end(), index);
}

/// Overwrites the lower triangle of a row-major matrix with its Cholesky factor, if it has one.
bool cholesky(double* matrix, Index rows);
void cholesky_solve(const double* factor, Index rows, double* x);

/// Jacobi's method on a full symmetric matrix. Leaves the eigenvalues, descending, in `values`,
/// and the eigenvectors in the rows of `axes`.
void principal_axes(Values& matrix, Index size, Values& values, Values& axes);

template <class List>
List picked(const List& list, const Indices& places) {
  List some(places.size());
  for (std::size_t k = 0; k < places.size(); ++k) some[k] = list[places[k]];
  return some;
}
Matrix picked(const Matrix& rows, const Indices& places);

}  // namespace edmfix::detail
