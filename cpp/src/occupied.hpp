// A sparse table most of whose points have no reading, cut down to the points that have one.
#pragma once

#include <optional>

#include "edmfix/edmfix.hpp"

namespace edmfix::detail {

class Occupied {
 public:
  /// Whether so many points are idle that they would set the cost of the work.
  static bool pays(const Source& distances, const Options& options);

  Occupied(const Source& distances, const Options& options);
  Occupied(const Occupied&) = delete;
  Occupied& operator=(const Occupied&) = delete;
  Occupied(Occupied&&) = delete;
  Occupied& operator=(Occupied&&) = delete;
  ~Occupied() = default;

  const Source& source() const { return *cells_; }
  const Options& options() const { return options_; }

  /// A result for `source()` as one for the whole table, with no place for an idle point.
  Result widened(Result result) const;

 private:
  Index place(Index point) const;
  SparseSource cut(const std::vector<Cell>& cells, double epsilon) const;

  Index size_;
  Indices points_;
  Options options_;
  std::optional<SparseSource> cells_;
  std::optional<SparseSource> deviations_;
};

}  // namespace edmfix::detail
