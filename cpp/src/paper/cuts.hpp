// The paper's three ways to cut a table into blocks. Each tests its blocks, isolates the wrong
// entry of a bad one, and hands the good blocks' faces to any of the three reductions.
#pragma once

#include <optional>

#include "paper/division.hpp"
#include "paper/reductions.hpp"

namespace edmfix::detail {

struct Cut {
  const char* name;
  /// The blocks, for the trace.
  const char* story;
  /// The overlap has rank + 1 + spare points.
  Index spare;
  /// All the points; nothing when a bad block's wrong entry could not be isolated.
  std::optional<Matrix> (*points)(Division& division, const Reduction& reduction);
};

/// Two halves that overlap in d + 2 points, of which a bad one is halved again. O(n^2 d).
extern const Cut kBisection;
/// Blocks of 2d + 6 points that overlap in d + 3. O(n d^2).
extern const Cut kMultiblock;
/// Blocks of d + 2 points that overlap in d + 1. O(n d^3).
extern const Cut kSmallblock;

}  // namespace edmfix::detail
