// The scan of a table that arrives in blocks: an array is one block, a file or a cluster many.
#pragma once

#include <vector>

#include "core/control.hpp"
#include "edmfix/sources.hpp"
#include "scan/scan.hpp"
#include "scan/sieve.hpp"

namespace edmfix::detail {

/// The indices from `first` up to, but without, `last`.
struct Span {
  Index first = 0;
  Index last = 0;
  Index size() const { return last - first; }
};

/// A rectangle of a table, in memory. Strides count numbers.
struct Block {
  Numbers numbers;
  Span rows;
  Span columns;
  Index row_stride = 0;
  Index column_stride = 1;
};

/// The entries of a condensed vector at `positions`, in memory.
struct Piece {
  Numbers numbers;
  Span positions;
  Index stride = 1;
};

/// Holds blocks against `request.points`, which must outlive it. Each `scan` gives the misfits of
/// its own block, sorted, with `request.limit` applied to that block alone.
class Scanner {
 public:
  explicit Scanner(const ScanRequest& request, Sieve sieve = sieve_for(chosen_instructions()));

  ScanResult scan(const Block& block, Control& control);
  ScanResult scan(const Piece& piece, Control& control);

 private:
  class Pass;

  void pack(Span columns, Control& control);

  ScanRequest request_;
  Sieve sieve_;
  Span packed_;    // the columns that `panels_` holds
  Matrix panels_;  // as `Strip` wants them, from `panels_start_` on
  Index panels_start_ = 0;
  double largest_norm_ = 0;  // the largest |q|^2 among them
};

/// Adds the misfits of a further block to `total`. False, with `total.overflow` set, past `limit`.
bool merge_misfits(ScanResult& total, ScanResult part, Index limit);

/// Sorts cells by (row, column); in linear time when each row's cells are in order already.
void sort_misfits(std::vector<Cell>& cells);

}  // namespace edmfix::detail
