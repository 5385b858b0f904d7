// A whole network fitted in one dimension under one kind of noise: it is split into rigid bodies,
// each body is explained, and each reading gets a standing.
#pragma once

#include <cstdint>
#include <vector>

#include "measured/explain.hpp"

namespace edmfix::detail {

enum class Standing : std::uint8_t {
  unseen,     ///< In no body.
  unchecked,  ///< Fits, but another value would too.
  good,
  wrong,
  doubted,  ///< Blamed, but not beyond doubt.
};

struct Survey {
  Index dim = 0;
  Noise noise;
  /// The largest rigid set; the other rows are NaN.
  Matrix points;
  std::vector<Standing> standings;
  /// For each reading in a body, its fitted value and that value's variance.
  Vector values, variances;
  std::vector<Mend> mends;
  /// Points with mostly wrong readings, and those of them that could not be placed.
  Indices faulty, lost;
  /// Points in a contradiction that no body pins down.
  Indices troubled;

  /// Sums over the bodies: spare readings, their squared residuals in sigmas, readings blamed,
  /// and readings fitted at all.
  double freedom = 0;
  double squares = 0;
  Index blamed = 0;
  Index covered = 0;
  /// Whether any body is `Hypothesis::blurred`.
  bool blurred = false;
  /// Minus the log-probability of the readings, the cost of the coordinates included.
  double cost = 0;
  /// As plain distances: the good readings' misfit, size and standard deviation about their mean.
  double misfit = 0;
  double size = 0;
  double spread = 0;
  /// The mean squared coordinate along the main body's thinnest axis.
  double thinnest = 0;

  /// Whether the thinnest axis changes the distances by so little that it may be noise.
  bool thin() const;
  /// The spare readings that would be left if `n` of the points could use `allowed` dimensions.
  double freedom_in(Index allowed, Index n) const;
};

/// `noise` is what is known; an estimated one's level is only a fallback guess.
/// The network has a reading.
Survey survey_network(const Network& network, Index dim, const Noise& noise, Control& control);

}  // namespace edmfix::detail
