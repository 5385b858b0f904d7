// Where the distances come from. Algorithms see only `Source`.
#pragma once

#include <limits>
#include <vector>

#include "edmfix/types.hpp"

namespace edmfix {

/// A read-only n x n table. NaN is "not measured".
///
/// `read` and `read_rows` are called from the thread that called `correct` or `embed`.
class Source {
 public:
  virtual ~Source() = default;

  /// The number of points, n.
  virtual Index size() const = 0;

  /// Writes cell (rows[r], columns[c]) to out[r * columns.size() + c].
  virtual void read(const Indices& rows, const Indices& columns, double* out) const = 0;

  /// Writes cell (rows[r], c) to out[r * n + c] for every column c.
  virtual void read_rows(const Indices& rows, double* out) const;

  /// The machine epsilon of the type that the entries are stored in.
  virtual double epsilon() const { return std::numeric_limits<double>::epsilon(); }

  /// True when one stored number serves both cells of a pair, as in a condensed vector.
  virtual bool symmetric() const { return false; }

  /// A sparse source's stored cells, sorted by (row, column); else null. A cell may repeat, as a
  /// further reading.
  virtual const std::vector<Cell>* cells() const { return nullptr; }
};

}  // namespace edmfix
