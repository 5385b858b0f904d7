// A source as the algorithms see it: triangular tables filled in, and entries squared on request.
#pragma once

#include <cstdint>
#include <string>

#include "core/text.hpp"
#include "edmfix/options.hpp"
#include "edmfix/source.hpp"

namespace edmfix::detail {

/// The triangle that a triangular table leaves blank. There, 0 also means "not measured".
enum class Blank : std::uint8_t { none, lower, upper };

class Table {
 public:
  /// Looks at a sample of the source. Throws `InputError` when it is no distance matrix.
  Table(const Source& source, const Options& options);

  const Source& source() const { return *source_; }
  Index size() const { return source_->size(); }
  double epsilon() const { return source_->epsilon(); }
  Blank blank() const { return blank_; }
  /// The cells that hold one pair's entry: 1 if only a triangle is stored or filled in, else 2.
  double cells_per_pair() const { return source_->symmetric() || blank_ != Blank::none ? 1 : 2; }

  /// The name of a point, for a message.
  std::string name(Index point) const;

  /// Whether the entries are taken for squared distances. Inference tries both.
  bool squared() const { return squared_; }
  void set_squared(bool squared) { squared_ = squared; }

  /// Whether a stored cell is a reading: not NaN, and not a zero of a blank triangle.
  bool measured(const Cell& cell) const;

  /// A stored value as a squared distance. NaN stays; what no distance can be is +infinity.
  double to_squared(double value) const;
  /// A squared distance in the entries' unit.
  double from_squared(double value) const;

  /// The principal block as stored, with NaN for each cell that is no reading.
  Matrix stored_block(const Indices& points) const;
  /// A stored block in which each cell that is no reading is taken from its mirror.
  static Matrix filled(Matrix stored);
  /// `stored_block` of `kSampleSize` points from all over the table. Empty for a sparse source.
  const Matrix& sample() const { return sample_; }
  static constexpr Index kSampleSize = 16;

  /// Rows that are worth copying in one call.
  static constexpr Index kRowsAtOnce = 64;
  /// Whole rows as stored. A cell that is no reading is taken from its mirror, the diagonal is 0.
  Matrix stored_rows(const Indices& points) const;
  /// A row as it lies in memory, if the table is a square of doubles that shows no gap; else null.
  const double* row_in_place(Index point) const;
  /// The same, if the row is just what `rows` would give.
  const double* squares_in_place(Index point) const;

  /// The same in squared distances. A block keeps both cells of a pair, so it may be asymmetric.
  Matrix rows(const Indices& points) const;
  Matrix block(const Indices& points) const { return squared_block(stored_block(points)); }
  Matrix squared_block(Matrix stored) const;

  /// Throws `InputError` when most of the measured diagonal is far from zero.
  void check_diagonal(const std::vector<Cell>& diagonal, double largest_entry) const;

 private:
  const Source* source_;
  const Options* options_;
  bool squared_;
  Blank blank_ = Blank::none;
  Matrix sample_;
};

/// "point 4", "points 4, 7 and 9", cut short when long.
std::string named_points(const Table& table, const Indices& points);

/// Throws `InputError` when a table's typical entry is too large or small to compute with.
void check_magnitude(const std::vector<double>& entries);

}  // namespace edmfix::detail
