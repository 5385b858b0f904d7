#include <algorithm>
#include <cmath>
#include <limits>
#include <string>
#include <utility>

#include "edmfix/sources.hpp"
#include "table/layout.hpp"

namespace edmfix {

SparseSource::SparseSource(Index n, std::vector<Cell> cells, double epsilon)
    : n_(n), cells_(std::move(cells)), epsilon_(epsilon) {
  detail::check_table_size(n);
  for (const Cell& cell : cells_) {
    if (cell.row < 0 || cell.row >= n || cell.column < 0 || cell.column >= n) {
      throw InputError("the cell with 0-based indices (" + std::to_string(cell.row) + ", " +
                       std::to_string(cell.column) + ") lies outside a table of " +
                       std::to_string(n) + " points");
    }
  }
  const auto unmeasured = [](const Cell& cell) { return std::isnan(cell.value); };
  cells_.erase(std::remove_if(cells_.begin(), cells_.end(), unmeasured), cells_.end());
  if (!std::is_sorted(cells_.begin(), cells_.end(), detail::RowMajorOrder())) {
    std::stable_sort(cells_.begin(), cells_.end(), detail::RowMajorOrder());
  }
}

void SparseSource::read(const Indices& rows, const Indices& columns, double* out) const {
  const detail::RowMajorOrder order;
  for (const Index row : rows) {
    const auto first = std::lower_bound(cells_.begin(), cells_.end(), Cell{row, 0}, order);
    const auto last = std::lower_bound(first, cells_.end(), Cell{row, n_}, order);
    for (const Index column : columns) {
      const auto cell = std::lower_bound(first, last, Cell{row, column}, order);
      const bool listed = cell != last && cell->column == column;
      *out++ = listed ? cell->value : std::numeric_limits<double>::quiet_NaN();
    }
  }
}

}  // namespace edmfix
