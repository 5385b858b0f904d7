// Repeats of a pair that agree are adjusted as one reading, since they may share an error, or be
// the same blunder. One that disagrees with the others stays apart, and is judged by the network.
#pragma once

#include <optional>

#include "network/readings.hpp"

namespace edmfix::detail {

/// How repeats differ among themselves.
struct Scatter {
  /// The standard deviation of a typical reading about its pair's mean, and its degrees of freedom.
  double sigma = 0;
  double freedom = 0;
  /// The median count of the readings that were merged into one.
  double usual = 1;
};

struct Repeats {
  /// A merged reading holds the weighted mean, and the deviation of one repeat.
  Network merged;
  /// For each reading, the merged one that it is part of.
  Indices places;
  Scatter scatter;
};

/// Returns nothing if too few readings are repeated to show how closely repeats should agree.
std::optional<Repeats> merge_repeats(const Network& network);

/// A table's readings, and the network that is adjusted in their place.
struct Measurements {
  explicit Measurements(Readings all)
      : readings(std::move(all)), repeats(merge_repeats(readings.network)) {}

  const Network& network() const { return repeats ? repeats->merged : readings.network; }
  Index place(Index reading) const { return repeats ? repeats->places[reading] : reading; }

  Readings readings;
  std::optional<Repeats> repeats;
};

}  // namespace edmfix::detail
