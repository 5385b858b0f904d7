#pragma once

#include <cstdint>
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
  /// Points most of whose distances are wrong.
  Indices faulty_points;
  /// n x dim, centred, in the unit of plain distances; a row of NaN for a point that is not fixed.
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
};

}  // namespace edmfix
