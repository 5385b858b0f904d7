#include "network/readings.hpp"

#include <limits>
#include <numeric>
#include <tuple>

#include "core/tolerance.hpp"

namespace edmfix::detail {
namespace {

// Cells of a pair that differ by no more than this many roundings are copies.
constexpr double kLastDigits = 16;

struct StoredCell {
  Reading reading;
  bool below = false;
};

class Grouper {
 public:
  explicit Grouper(const Table& table, Index expected = 0) : table_(table) {
    cells_.reserve(std::min(expected, kMostCells));
  }

  /// Returns false for a cell that may be the distance between two points.
  bool sets_aside(const Cell& cell) {
    if (!table_.measured(cell)) return true;
    if (cell.row == cell.column) {
      result_.diagonal.push_back(cell);
    } else if (cell.value < 0 || table_.to_squared(cell.value) == kInfinity) {
      result_.impossible.push_back(cell);
    } else {
      return false;
    }
    return true;
  }

  void add(const Cell& cell, double deviation) {
    if (count_of(cells_) == kMostCells) {
      throw InputError("a table that is adjusted as a network may hold at most " +
                       std::to_string(kMostCells) + " measured cells");
    }
    const auto [i, j] = std::minmax(cell.row, cell.column);
    cells_.push_back(
        {{static_cast<std::int32_t>(i), static_cast<std::int32_t>(j), cell.value, deviation},
         cell.row > cell.column});
  }

  Readings finish(Index n);

 private:
  bool same_pair(Index a, Index b) const {
    return cells_[a].reading.i == cells_[b].reading.i && cells_[a].reading.j == cells_[b].reading.j;
  }
  bool same_value(Index a, Index b) const {
    const double value = cells_[b].reading.value;
    return same_pair(a, b) &&
           value - cells_[a].reading.value <= kLastDigits * table_.epsilon() * value;
  }
  bool written_twice() const;
  void sort(Index n);

  const Table& table_;
  std::vector<StoredCell> cells_;
  Readings result_;
};

// Most cells are listed again, and no repeat ever differs: that is a copy, not a second survey.
bool Grouper::written_twice() const {
  Index repeats = 0;
  for (Index k = 1; k < count_of(cells_); ++k) {
    if (!same_pair(k - 1, k) || cells_[k - 1].below != cells_[k].below) continue;
    if (!same_value(k - 1, k)) return false;
    ++repeats;
  }
  return 3 * repeats > count_of(cells_);
}

// First by the lower point, which takes linear time, and then within each point's cells.
void Grouper::sort(Index n) {
  const auto before = [](const StoredCell& a, const StoredCell& b) {
    return std::tie(a.reading.i, a.reading.j, a.reading.value, a.below, a.reading.deviation) <
           std::tie(b.reading.i, b.reading.j, b.reading.value, b.below, b.reading.deviation);
  };
  if (std::is_sorted(cells_.begin(), cells_.end(), before)) return;
  Indices first(n + 2, 0);
  for (const StoredCell& cell : cells_) ++first[cell.reading.i + Index{2}];
  std::partial_sum(first.begin(), first.end(), first.begin());
  std::vector<StoredCell> sorted(cells_.size());
  for (const StoredCell& cell : cells_) sorted[first[cell.reading.i + Index{1}]++] = cell;
  for (Index i = 0; i < n; ++i)
    std::sort(sorted.begin() + first[i], sorted.begin() + first[i + 1], before);
  cells_.swap(sorted);
}

Readings Grouper::finish(Index n) {
  if (n > std::numeric_limits<std::int32_t>::max()) {
    throw InputError("a network may hold at most 2147483647 points");
  }
  sort(n);
  const Index most_copies = written_twice() ? std::numeric_limits<std::uint16_t>::max() : 1;
  std::vector<Reading> readings;
  Indices above, below;
  for (Index first = 0, end = 0; first < count_of(cells_); first = end) {
    above.clear();
    below.clear();
    for (; end < count_of(cells_) && same_value(first, end); ++end) {
      (cells_[end].below ? below : above).push_back(end);
    }
    for (Index k = 0; k < std::max(count_of(above), count_of(below)); k += most_copies) {
      const auto copies = [&](const Indices& side) {
        return static_cast<std::uint16_t>(std::clamp<Index>(count_of(side) - k, 0, most_copies));
      };
      const Reading& reading = cells_[copies(above) > 0 ? above[k] : below[k]].reading;
      if (copies(below) > 0 && cells_[below[k]].reading.value != reading.value) {
        result_.mirrors.emplace_back(count_of(readings), cells_[below[k]].reading.value);
      }
      readings.push_back(reading);
      result_.copies.emplace_back(copies(above), copies(below));
    }
  }
  cells_ = {};
  readings.shrink_to_fit();
  result_.network = Network(n, std::move(readings));
  return std::move(result_);
}

// The deviation of a cell's k-th repeat: its own, or else its mirror's.
double deviation_of(const Table& table, const Source& deviations, const Cell& cell, Index repeat) {
  const auto stored = [&](Index row, Index column) {
    double value = kNaN;
    const std::vector<Cell>* cells = deviations.cells();
    if (cells == nullptr) {
      deviations.read({row}, {column}, &value);
      return value;
    }
    const auto [first, last] = std::equal_range(
        cells->begin(), cells->end(), Cell{row, column, 0}, [](const Cell& a, const Cell& b) {
          return std::tie(a.row, a.column) < std::tie(b.row, b.column);
        });
    return first == last ? value : first[std::min<Index>(repeat, last - first - 1)].value;
  };
  double value = stored(cell.row, cell.column);
  if (std::isnan(value) || value == 0) {
    if (const double mirror = stored(cell.column, cell.row); !std::isnan(mirror)) value = mirror;
  }
  if (value > 0 && std::isfinite(value)) return value;
  throw InputError(
      "the standard deviation of entry (" + table.name(cell.row) + ", " + table.name(cell.column) +
      ") " +
      (std::isnan(value) ? "is missing" : "must be positive and finite, not " + to_text(value)));
}

}  // namespace

void Readings::add_cells(Index reading, std::vector<Cell>& cells) const {
  const Reading& own = network[reading];
  const auto mirror = std::lower_bound(mirrors.begin(), mirrors.end(), std::pair(reading, -1.0));
  const bool differs = mirror != mirrors.end() && mirror->first == reading;
  cells.insert(cells.end(), copies[reading].first, {own.i, own.j, own.value});
  cells.insert(cells.end(), copies[reading].second,
               {own.j, own.i, differs ? mirror->second : own.value});
}

Readings readings_among(const Table& table, const Indices& points) {
  const Matrix block = table.stored_block(points);
  Grouper grouper(table);
  for (Index a = 0; a < block.rows(); ++a) {
    for (Index b = table.source().symmetric() ? a : 0; b < block.cols(); ++b) {
      if (const Cell cell{a, b, block(a, b)}; !grouper.sets_aside(cell)) grouper.add(cell, 0);
    }
  }
  return grouper.finish(block.rows());
}

Readings all_readings(const Table& table, const Source* deviations, Control& control) {
  constexpr Index kCellsAtOnce = 1 << 21;
  const Index n = table.size();
  const Source& source = table.source();
  Grouper grouper(table, source.cells() != nullptr ? count_of(*source.cells()) : 0);
  const auto add = [&](const Cell& cell, Index repeat) {
    if (grouper.sets_aside(cell)) return;
    grouper.add(cell, deviations ? deviation_of(table, *deviations, cell, repeat) : 0);
  };
  if (const std::vector<Cell>* stored = source.cells()) {
    Index repeat = 0;
    const Cell* previous = nullptr;
    for (const Cell& cell : *stored) {
      const bool again = previous && previous->row == cell.row && previous->column == cell.column;
      repeat = again ? repeat + 1 : 0;
      add(cell, repeat);
      previous = &cell;
      if ((&cell - stored->data()) % kCellsAtOnce == 0) control.poll();
    }
    return grouper.finish(n);
  }
  const Index step = std::max<Index>(1, kCellsAtOnce / n);
  for (Index first = 0; first < n; first += step) {
    control.poll(static_cast<double>(first) / static_cast<double>(n));
    Indices rows(std::min(step, n - first));
    std::iota(rows.begin(), rows.end(), first);
    Matrix values(count_of(rows), n);
    source.read_rows(rows, values.data());
    for (const Index i : rows) {
      for (Index j = source.symmetric() ? i : 0; j < n; ++j) add({i, j, values(i - first, j)}, 0);
    }
  }
  return grouper.finish(n);
}

}  // namespace edmfix::detail
