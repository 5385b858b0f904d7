#pragma once

#include <functional>
#include <optional>
#include <string>

#include "edmfix/types.hpp"

namespace edmfix {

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
};

}  // namespace edmfix
