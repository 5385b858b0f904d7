#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <utility>
#include <vector>

#include "edmfix/types.hpp"

namespace edmfix {

enum class Status : std::uint8_t {
  clean,         ///< Every entry that can be checked fits.
  corrected,     ///< With `errors` repaired, every entry that can be checked fits.
  ambiguous,     ///< Something is wrong, and several repairs fit.
  inconsistent,  ///< No points in `dim` dimensions explain the data.
  unverifiable,  ///< There are too few distances to check any.
};

/// "clean", "corrected", ...
const char* to_string(Status status);

/// A pair, i <= j, that is certainly wrong. Values are in the input's unit.
struct Error {
  Index i = 0;
  Index j = 0;
  double observed = 0;
  double corrected = 0;
  /// How many standard deviations `observed` lies from what the other entries predict.
  double score = 0;
  /// Standard deviation of `corrected`.
  double uncertainty = 0;
};

/// A repair that fits: entry (i, j), i < j, set to any value from `low` to `high`.
struct Candidate {
  Index i = 0;
  Index j = 0;
  double observed = 0;
  double low = 0;
  double high = 0;
};

/// A stored cell to overwrite. An error has one for each of its cells that is wrong.
struct Edit {
  Index row = 0;
  Index column = 0;
  double observed = 0;
  double corrected = 0;
};

/// One reading, i < j, as the adjustment sees it. Values are in the input's unit.
struct AdjustedReading {
  Index i = 0;
  Index j = 0;
  double observed = 0;
  double fitted = 0;
  /// The standard deviation of a good reading.
  double sigma = 0;
  /// The share of a blunder that would show in this reading's residual: 0 is unchecked.
  double redundancy = 0;
  /// How many standard deviations `observed` lies from what the other readings predict.
  double score = 0;
  /// The smallest blunder that the test finds four times in five; infinite when unchecked.
  double detectable = 0;
};

/// How the method came to its answer.
struct Trace {
  /// Principal blocks that were tested against the embedding dimension.
  Index blocks = 0;
  /// Where an error first showed: "overlap", "block", "scan", "search", "fit", or "" for nowhere.
  std::string caught;
  /// The steps taken, one short sentence each.
  std::vector<std::string> steps;
};

struct Result {
  Status status = Status::unverifiable;
  /// Sorted by (i, j); only what is certain.
  std::vector<Error> errors;
  /// The cells behind `errors`, sorted by (row, column).
  std::vector<Edit> edits;
  /// When ambiguous, the single-entry repairs that fit, sorted by (i, j, low).
  std::vector<Candidate> candidates;
  /// Pairs, i < j, whose entry could change without contradicting the rest.
  std::vector<std::pair<Index, Index>> unchecked;
  /// Points most of whose distances are wrong, and known points that the readings contradict.
  Indices faulty_points;
  /// n x dim, in the unit of plain distances; a row of NaN for a point that is not fixed.
  /// Centred, unless known or near points give the frame.
  Matrix points;
  Index dim = 0;
  bool squared = false;
  /// Standard deviation of a typical good entry: 0 for exact data, NaN when it cannot be told.
  double noise = 0;
  /// "exact", "rounded", "constant", "growing", "shrinking" (with distance), or "unknown".
  std::string noise_model = "exact";
  std::string method;
  /// The verdict, for a person.
  std::string message;
  Trace trace;

  /// One for each point: reading = distance + offsets[i] + offsets[j]. Zeros when there are none.
  std::vector<double> offsets;
  /// On the sphere, `dim` is 3 and the origin of `points` is the sphere's centre.
  Space space = Space::flat;
  /// The sphere's radius; NaN in flat space.
  double radius = std::numeric_limits<double>::quiet_NaN();
  /// Pairs, i < j, to measure next, best first. Empty when nothing is open.
  std::vector<std::pair<Index, Index>> suggestions;
  /// Whether the two fields below are filled: see `Options::statistics`. They stay empty when
  /// nothing could be fitted.
  bool has_statistics = false;
  /// Sorted by (i, j).
  std::vector<AdjustedReading> readings;
  /// n blocks of dim x dim, in the frame of `points`; NaN for a point that is not fixed.
  std::vector<double> covariances;

  /// n x dim, in the frame of `points`: the likeliest place of every point that has a reading,
  /// under any status. Where it takes further work, this and `error_bounds` are empty without
  /// `Options::statistics`.
  Matrix estimates;
  /// The true point lies within this distance of its estimate 99 times in 100; infinite where
  /// nothing bounds it.
  std::vector<double> error_bounds;
  /// For each of `readings`, the chance that it is a blunder.
  std::vector<double> chances;
  /// As given or worked out: reading = scale * distance + offsets.
  double scale = 1;
  /// The parts of `message`: the verdict in one sentence, and the remarks on it.
  std::string headline;
  std::vector<std::string> caveats;
};

}  // namespace edmfix
