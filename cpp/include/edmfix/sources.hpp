// The ready-made sources: an array in memory, a list of cells, and a callback.
//
//   edmfix::correct(edmfix::ArraySource::condensed(pdist.data(), pdist.size()), options);
#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <type_traits>
#include <vector>

#include "edmfix/source.hpp"
#include "edmfix/types.hpp"

namespace edmfix {

/// The types of number that an array may hold.
enum class Number : std::uint8_t {
  float64,
  float32,
  int8,
  int16,
  int32,
  int64,
  uint8,
  uint16,
  uint32,
  uint64,
};

/// The address and type of an array of numbers. Any pointer to such numbers converts to it.
struct Numbers {
  const void* data = nullptr;
  Number type = Number::float64;

  Numbers() = default;
  Numbers(const void* address, Number number) : data(address), type(number) {}

  template <typename T>
  Numbers(const T* address) : data(address) {  // NOLINT(google-explicit-constructor)
    static_assert(holds<T>, "distances are double, float or integers");
    constexpr bool kSigned = std::is_signed_v<T>;
    if constexpr (std::is_floating_point_v<T>) {
      type = std::is_same_v<T, float> ? Number::float32 : Number::float64;
    } else if constexpr (sizeof(T) == 1) {
      type = kSigned ? Number::int8 : Number::uint8;
    } else if constexpr (sizeof(T) == 2) {
      type = kSigned ? Number::int16 : Number::uint16;
    } else if constexpr (sizeof(T) == 4) {
      type = kSigned ? Number::int32 : Number::uint32;
    } else {
      type = kSigned ? Number::int64 : Number::uint64;
    }
  }

  template <typename T>
  static constexpr bool holds =
      std::is_same_v<T, double> || std::is_same_v<T, float> ||
      (std::is_integral_v<T> && !std::is_same_v<T, bool> && sizeof(T) <= 8);
};

/// A view of an array in memory, which must outlive it. Nothing is copied.
class ArraySource : public Source {
 public:
  /// Cell (i, j) is data[i * row_stride + j * column_stride]. Strides count numbers, not bytes,
  /// and may be negative. Throws `InputError` for a negative size or a null array.
  static ArraySource square(Numbers numbers, Index n, Index row_stride, Index column_stride = 1);

  /// The n(n-1)/2 cells above the diagonal, row by row, as SciPy's and MATLAB's `pdist` give them.
  /// Throws `InputError` when no n gives that length.
  static ArraySource condensed(Numbers numbers, Index length, Index stride = 1);

  Index size() const override { return n_; }
  void read(const Indices& rows, const Indices& columns, double* out) const override;
  void read_rows(const Indices& rows, double* out) const override;
  double epsilon() const override;
  bool symmetric() const override { return condensed_; }

  Numbers numbers() const { return numbers_; }
  /// 0 for a condensed array.
  Index row_stride() const { return row_stride_; }
  Index column_stride() const { return column_stride_; }

 private:
  ArraySource(Numbers numbers, Index n, Index row_stride, Index column_stride, bool condensed);

  Numbers numbers_;
  Index n_;
  Index row_stride_;
  Index column_stride_;
  bool condensed_;
};

/// A list of measured cells, in any order; the others are not measured. A pair needs only one of
/// its two cells, and a cell that repeats is a further reading. Memory grows with the list alone.
class SparseSource : public Source {
 public:
  /// `epsilon` is that of the type that the values were stored in.
  /// Throws `InputError` for a cell outside the n x n table.
  SparseSource(Index n, std::vector<Cell> cells,
               double epsilon = std::numeric_limits<double>::epsilon());

  Index size() const override { return n_; }
  /// Gives a cell's first reading, and NaN for a cell that is not listed.
  void read(const Indices& rows, const Indices& columns, double* out) const override;
  double epsilon() const override { return epsilon_; }
  /// Sorted by (row, column), repeats in their given order, and without those that are NaN.
  const std::vector<Cell>* cells() const override { return &cells_; }

 private:
  Index n_;
  std::vector<Cell> cells_;
  double epsilon_;
};

/// Distances that are computed or fetched on demand, a block of bounded size at a time.
/// The callback runs on the calling thread, and its exceptions reach the caller intact.
class CallbackSource : public Source {
 public:
  /// Writes cell (rows[r], columns[c]) to out[r * columns.size() + c].
  using Read = std::function<void(const Indices& rows, const Indices& columns, double* out)>;

  /// `epsilon` is that of the type that the distances are computed or stored in.
  /// Throws `InputError` for a negative size or an empty callback.
  CallbackSource(Index n, Read read, double epsilon = std::numeric_limits<double>::epsilon());

  Index size() const override { return n_; }
  void read(const Indices& rows, const Indices& columns, double* out) const override;
  double epsilon() const override { return epsilon_; }

 private:
  Index n_;
  Read read_;
  double epsilon_;
};

}  // namespace edmfix
