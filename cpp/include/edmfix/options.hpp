#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "edmfix/source.hpp"
#include "edmfix/types.hpp"

namespace edmfix {

/// The coordinates of one point, in the unit of plain distances.
struct Position {
  Index point = 0;
  std::vector<double> coordinates;
};

/// A constant that a device adds to its readings.
enum class Offsets : std::uint8_t { none, common, per_point };

/// How a reading can be wrong. An echo or a blocked line of sight only makes it too long.
enum class Blunders : std::uint8_t { any, too_long };

/// What is known about a table. Whatever is left empty is worked out from the data.
struct Options {
  /// The points lie in at most this many dimensions.
  std::optional<Index> dim;
  /// Whether the entries are squared distances, as in the paper, or plain ones.
  std::optional<bool> squared;
  /// Standard deviation of a good entry, in the entries' unit; 0 is exact up to floating point.
  std::optional<double> noise;
  /// "auto", "biev", "mbfv", "sbgt", or "CUT+REDUCTION" with CUT out of bisection, multiblock
  /// and smallblock, and REDUCTION out of exposing, facial and gale.
  std::string method = "auto";
  /// The most wrong entries to accept; empty is as many as the data can prove.
  std::optional<Index> max_errors;
  /// Threads to use; 0 is one for each processor. The answer does not depend on it.
  int threads = 0;
  /// Called now and then on the calling thread with the share of the current pass that is done.
  /// Returning false stops the work with `Interrupted`; an exception passes through intact.
  std::function<bool(double)> progress;
  /// The name of a point in `Result::message`; without it, points are numbered from 1.
  std::function<std::string(Index)> label;

  /// With `noise`: a good entry's standard deviation is noise + noise_per_length * entry.
  double noise_per_length = 0;
  /// In place of `noise`: each reading's standard deviation, laid out like the distances. The k-th
  /// repeat of a listed cell belongs to its k-th repeat here. It must outlive the call.
  const Source* deviations = nullptr;
  /// Points that are held at their coordinates. They imply `dim`, and as much of the result's frame
  /// as they can. In flat space of up to three dimensions, a coordinate that is NaN is free.
  std::vector<Position> known_points;
  /// Rough positions. They give a start, choose between mirror images, and fix the frame as far
  /// as `known_points` leave it open.
  std::vector<Position> near_points;
  std::optional<Offsets> offsets;
  Blunders blunders = Blunders::any;
  /// When empty, the sphere is taken only if `dim` is empty too. `radius` implies the sphere.
  std::optional<Space> space;
  std::optional<double> radius;
  /// Fills `Result::readings` and `Result::covariances` for any table, also for an exact or large
  /// one whose verdict needs neither. Throws `InputError` when they are too many to compute.
  bool statistics = false;

  /// No last coordinate that is not known is above `below`, or below `above`. They need as many
  /// known last coordinates as there are dimensions.
  std::optional<double> below, above;
  /// reading = scale * distance + offsets. When empty it is 1, unless known points call for
  /// another.
  std::optional<double> scale;
  /// In place of `scale`: it is worked out from the known points.
  bool free_scale = false;
};

}  // namespace edmfix
