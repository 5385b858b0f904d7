// Rigid motions of points of which only some coordinates are given.
#pragma once

#include "core/values.hpp"

namespace edmfix::detail {

/// A small motion of all points: how far each coordinate goes.
struct Drift {
  Values steps;
  /// The length that a step of 1 stands for in a rotation; 0 for a shift.
  double lever = 0;
};

/// A basis of the small rigid motions that change none of the coordinates that are `held`, shifts
/// first. Unless the frame `slides` they turn about the origin. With `grows`, a change of scale
/// counts as one.
std::vector<Drift> free_drifts(const Matrix& points, const Flags& held, bool slides,
                               bool grows = false);

/// Subtracts from each other drift so much of drift `which` that the coordinate stays, and then
/// drops drift `which`.
void stop_drift(std::vector<Drift>& drifts, std::size_t which, Index coordinate);

/// x -> turn x + shift, with the rows of `turn` one after another.
struct Motion {
  Values turn, shift;
  /// The weighted squares by which it misses its targets.
  double cost = 0;
  bool mirrors = false;

  double coordinate(const double* point, Index axis) const {
    return shift[axis] + dot(&turn[axis * shift.size()], point, count_of(shift));
  }
  void move(Matrix& points) const;
};

/// Procrustes' problem with a weight for each coordinate, in up to three dimensions. It has no
/// closed form and several minima. These are the ends of descents from starts all around, the
/// first of them from where the points are.
std::vector<Motion> motions_towards(const Matrix& points, const Matrix& targets,
                                    const Matrix& weights);

}  // namespace edmfix::detail
