// The stored cells of a table, grouped into readings.
#pragma once

#include <vector>

#include "core/control.hpp"
#include "network/network.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

/// A cell and its mirror that agree are one reading. A cell that is listed again is another.
struct Readings {
  Network network;
  /// For each reading, how often it is stored above the diagonal, and how often below.
  std::vector<std::pair<std::uint16_t, std::uint16_t>> copies;
  /// Cells off the diagonal that no distance can be, and measured cells on the diagonal.
  std::vector<Cell> impossible;
  std::vector<Cell> diagonal;
  /// Mirror cells that differ from their reading in the last digits, sorted by reading.
  std::vector<std::pair<Index, double>> mirrors;

  /// Appends the cells that a reading stands for.
  void add_cells(Index reading, std::vector<Cell>& cells) const;
};

/// The most cells that are turned into a network.
constexpr Index kMostCells = 40'000'000;

/// The readings among ascending `points`, numbered by their place in that list.
Readings readings_among(const Table& table, const Indices& points);

/// The readings of the whole table, with their `deviations` if there are any.
/// Throws `InputError` past kMostCells, and for a deviation that is missing or not positive.
Readings all_readings(const Table& table, const Source* deviations, Control& control);

}  // namespace edmfix::detail
