// A table as a graph of readings. Time and memory go by the readings, not by n^2.
#pragma once

#include <optional>
#include <vector>

#include "core/control.hpp"
#include "core/rounding.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

/// One measurement of a pair, i < j. Cells of a pair that agree are one reading.
struct Reading {
  Index i = 0;
  Index j = 0;
  double value = 0;
};

struct Link {
  Index point = 0;
  Index reading = 0;
};

/// One flag for each reading, or for each point.
using Flags = std::vector<char>;

class Network {
 public:
  Network() = default;
  /// `readings` are sorted by (i, j).
  Network(Index n, std::vector<Reading> readings);

  Index size() const { return static_cast<Index>(starts_.size()) - 1; }
  Index count() const { return static_cast<Index>(readings_.size()); }
  const Reading& operator[](Index reading) const { return readings_[reading]; }

  struct Links {
    const Link* first;
    const Link* last;
    const Link* begin() const { return first; }
    const Link* end() const { return last; }
    Index size() const { return last - first; }
  };
  /// Sorted by neighbour; one that was measured twice stands twice.
  Links links(Index point) const {
    return {links_.data() + starts_[point], links_.data() + starts_[point + 1]};
  }
  /// The readings of one pair.
  Links between(Index point, Index other) const;
  /// The number of different neighbours.
  Index degree(Index point) const { return degrees_[point]; }
  bool complete() const;

 private:
  std::vector<Reading> readings_;
  Indices starts_{0};
  std::vector<Link> links_;
  Indices degrees_;
};

/// Some of a network's points with readings among them, renumbered.
struct Part {
  Network network;
  /// The numbers in the whole of the part's points and readings, both ascending.
  Indices points;
  Indices readings;
};

/// The ascending `points`, and the readings among them for which `keep` holds.
Part part_of(const Network& network, const Indices& points,
             const std::function<bool(const Reading&)>& keep = nullptr);

/// The decimal grid of a sample of the readings.
Rounding rounding_of(const Table& table, const Network& network);

/// The stored cells of a table, grouped into readings.
struct Readings {
  Network network;
  /// Reading r stands for cells[starts[r]] up to cells[starts[r + 1]].
  std::vector<Cell> cells;
  Indices starts;
  /// Cells off the diagonal that no distance can be, and measured cells on the diagonal.
  std::vector<Cell> impossible;
  std::vector<Cell> diagonal;
};

/// The most cells that are turned into a network: about 4 GB while it is fitted.
constexpr Index kMostCells = 40'000'000;

/// The readings among ascending `points`, numbered by their place in that list.
Readings readings_among(const Table& table, const Indices& points);

/// The readings of the whole table. Throws `InputError` past kMostCells.
Readings all_readings(const Table& table, Control& control);

}  // namespace edmfix::detail
