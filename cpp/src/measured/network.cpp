#include "measured/network.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

#include "core/sample.hpp"
#include "core/tolerance.hpp"

namespace edmfix::detail {
namespace {

// Cells of a pair that differ by no more than this many roundings are copies, not two readings.
constexpr double kLastDigits = 16;

Readings group_cells(const Table& table, Index n, std::vector<Cell> cells) {
  Readings result;
  const auto set_aside = [&](const Cell& cell) {
    if (cell.row == cell.column) {
      result.diagonal.push_back(cell);
    } else if (table.to_squared(cell.value) == kInfinity) {
      result.impossible.push_back(cell);
    } else {
      return false;
    }
    return true;
  };
  cells.erase(std::remove_if(cells.begin(), cells.end(), set_aside), cells.end());
  const auto key = [](const Cell& c) {
    return std::tuple(std::min(c.row, c.column), std::max(c.row, c.column), c.value, c.row);
  };
  std::sort(cells.begin(), cells.end(),
            [&](const Cell& a, const Cell& b) { return key(a) < key(b); });

  std::vector<Reading> readings;
  for (std::size_t k = 0; k < cells.size(); ++k) {
    const auto [i, j, value, row] = key(cells[k]);
    if (!readings.empty() && readings.back().i == i && readings.back().j == j &&
        value - readings.back().value <= kLastDigits * table.epsilon() * std::abs(value)) {
      continue;
    }
    readings.push_back({i, j, value});
    result.starts.push_back(static_cast<Index>(k));
  }
  result.starts.push_back(static_cast<Index>(cells.size()));
  result.cells = std::move(cells);
  result.network = Network(n, std::move(readings));
  return result;
}

void check_cell_count(std::size_t count) {
  if (static_cast<Index>(count) <= kMostCells) return;
  throw InputError("a table with this many gaps may hold at most " + std::to_string(kMostCells) +
                   " measured cells");
}

}  // namespace

Network::Network(Index n, std::vector<Reading> readings)
    : readings_(std::move(readings)), starts_(n + 1, 0), links_(2 * readings_.size()), degrees_(n) {
  for (const Reading& reading : readings_) {
    ++starts_[reading.i + 1];
    ++starts_[reading.j + 1];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  Indices next = starts_;
  for (Index r = 0; r < count(); ++r) {
    const Reading& reading = readings_[r];
    links_[next[reading.i]++] = {reading.j, r};
    links_[next[reading.j]++] = {reading.i, r};
    if (r > 0 && readings_[r - 1].i == reading.i && readings_[r - 1].j == reading.j) continue;
    ++degrees_[reading.i];
    ++degrees_[reading.j];
  }
}

Network::Links Network::between(Index point, Index other) const {
  const Links all = links(point);
  const Link* first = std::partition_point(all.first, all.last,
                                           [&](const Link& link) { return link.point < other; });
  const Link* last = first;
  while (last != all.last && last->point == other) ++last;
  return {first, last};
}

bool Network::complete() const {
  return std::all_of(degrees_.begin(), degrees_.end(),
                     [&](Index degree) { return degree == size() - 1; });
}

Part part_of(const Network& network, const Indices& points,
             const std::function<bool(const Reading&)>& keep) {
  Part part{{}, points, {}};
  std::vector<Reading> readings;
  for (auto first = points.begin(); first != points.end(); ++first) {
    for (const Link& link : network.links(*first)) {
      const auto second = std::lower_bound(first, points.end(), link.point);
      if (second == points.end() || *second != link.point) continue;
      const Reading& reading = network[link.reading];
      if (keep && !keep(reading)) continue;
      readings.push_back({first - points.begin(), second - points.begin(), reading.value});
      part.readings.push_back(link.reading);
    }
  }
  part.network = Network(static_cast<Index>(points.size()), std::move(readings));
  return part;
}

Rounding rounding_of(const Table& table, const Network& network) {
  constexpr Index kValues = 200;
  std::vector<double> values;
  for (const Index r : spread_sample(network.count(), kValues)) values.push_back(network[r].value);
  return {values, table.epsilon()};
}

Readings readings_among(const Table& table, const Indices& points) {
  const Matrix block = table.stored_block(points);
  std::vector<Cell> cells;
  for (Index a = 0; a < block.rows(); ++a) {
    for (Index b = table.source().symmetric() ? a : 0; b < block.cols(); ++b) {
      if (!std::isnan(block(a, b))) cells.push_back({a, b, block(a, b)});
    }
  }
  return group_cells(table, block.rows(), std::move(cells));
}

Readings all_readings(const Table& table, Control& control) {
  const Index n = table.size();
  const Source& source = table.source();
  std::vector<Cell> cells;
  if (const std::vector<Cell>* stored = source.cells()) {
    check_cell_count(stored->size());
    std::copy_if(stored->begin(), stored->end(), std::back_inserter(cells),
                 [&](const Cell& cell) { return table.measured(cell); });
    return group_cells(table, n, std::move(cells));
  }
  constexpr Index kCellsAtOnce = 1 << 21;
  const Index step = std::max<Index>(1, kCellsAtOnce / n);
  for (Index first = 0; first < n; first += step) {
    control.poll(static_cast<double>(first) / static_cast<double>(n));
    Indices rows(std::min(step, n - first));
    std::iota(rows.begin(), rows.end(), first);
    Matrix values(static_cast<Index>(rows.size()), n);
    source.read_rows(rows, values.data());
    for (const Index i : rows) {
      for (Index j = source.symmetric() ? i : 0; j < n; ++j) {
        const Cell cell{i, j, values(i - first, j)};
        if (table.measured(cell)) cells.push_back(cell);
      }
    }
    check_cell_count(cells.size());
  }
  return group_cells(table, n, std::move(cells));
}

}  // namespace edmfix::detail
