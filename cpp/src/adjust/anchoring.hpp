// What the user knows of the places: coordinates, rough positions, and a side.
#pragma once

#include "adjust/motions.hpp"
#include "core/tolerance.hpp"

namespace edmfix::detail {

/// Coordinates are as a user sees them, but about a nearby origin.
struct Anchoring {
  /// A row for each point, or none. NaN is not given.
  Matrix known, near;
  /// Whether any point has some coordinates and not all.
  bool partial = false;
  /// The limits of a last coordinate that is not given.
  double lowest = -kInfinity;
  double highest = kInfinity;

  bool any() const { return known.rows() + near.rows() > 0; }
  bool sided() const { return lowest > -kInfinity || highest < kInfinity; }
  /// How many of a point's coordinates are given, and whether that is all, or the last.
  Index given(Index point) const;
  bool whole(Index point) const { return known.rows() > 0 && given(point) == known.cols(); }
  bool has_height(Index point) const { return !std::isnan(known(point, known.cols() - 1)); }
  /// The distance of a place from a point's given coordinates.
  double miss(Index point, const double* place) const;
  /// How far a last coordinate is past its limits; negative within them.
  double beyond(double height) const { return std::max(height - highest, lowest - height); }
  Anchoring among(const Indices& points) const;

  /// The near positions, with the known coordinates in place of theirs.
  Matrix targets() const;
  /// Moves the points as one body until the `guides`, or all, come nearest to their targets. The
  /// coordinates of points that have `moved` count as rough ones.
  void turn(Matrix& points, const Indices& moved, bool slides, const Flags& guides = {}) const;
  /// The motions after which the points suit the targets of the `guides`, and the side, as well as
  /// they do now. `turn` must have been applied to the points. Up to three dimensions.
  std::vector<Motion> equal_frames(const Matrix& points, const Flags& guides) const;
  /// Whether the coordinates of the `guides` would show a change of scale.
  bool fixes_a_length(const Flags& guides) const;
};

/// The first of the motions that cost least, but for rounding.
const Motion& cheapest(const std::vector<Motion>& motions, const Matrix& points);

}  // namespace edmfix::detail
