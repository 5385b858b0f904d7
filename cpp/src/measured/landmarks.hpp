// The points of a large, mostly full table that has noise, gaps or many errors, from O(n) entries.
// A few dozen landmarks are fitted as a network, and every other point is placed by the consensus
// of its readings to them.
#pragma once

#include <optional>

#include "measured/account.hpp"

namespace edmfix::detail {

struct Layout {
  /// The fit of the landmarks, which also settles the dimension, reading and kind of noise.
  Account account;
  /// The landmarks that were fixed; ascending.
  Indices landmarks;
  /// n rows; NaN for the `unplaced`, whose own rows did not place them either.
  Matrix points;
  Indices unplaced;
  /// Whether no few landmarks alone hold a dimension, so that mirror images are out of the
  /// question.
  bool thick = false;
};

/// Whether a table is large and full enough for landmarks.
bool suits_landmarks(const Table& table, const Options& options);

/// When the account has an objection, the rest is empty.
Layout lay_out(const Table& table, const Options& options, Control& control);

/// The most points whose own rows are searched for a position.
constexpr std::size_t kMostStrays = 500;

/// What a point's own row says of it.
struct Seating {
  Position best;
  /// Measured entries to placed points that were consulted.
  Index consulted = 0;
  /// Whether enough of them agree on `best`, and whether some other position does as well.
  bool supported = false;
  bool rivalled = false;
};

/// Consults a sample of the row, and always the `wanted` columns.
Seating seat_by_row(const Table& table, const Matrix& points, const Noise& noise, Index point,
                    const Indices& wanted);

}  // namespace edmfix::detail
