// The models among which a search chooses, and the problem that each makes of the readings.
#pragma once

#include <tuple>

#include "search/search.hpp"

namespace edmfix::detail {

/// The points that have offsets of their own. Receivers on one clock have none, while each sound
/// has.
enum class Owners : std::uint8_t { all, anchors, tags };

struct ModelKey {
  Index dim = 2;
  bool squared = false;
  Space space = Space::flat;
  Offsets offsets = Offsets::none;
  Owners owners = Owners::all;
  /// Whether the scale is worked out.
  bool scaled = false;

  auto tied() const { return std::tie(dim, squared, space, offsets, owners, scaled); }
  bool operator<(const ModelKey& other) const { return tied() < other.tied(); }
  ModelKey in(Index other) const { return {other, squared, Space::flat, offsets, owners, scaled}; }
  ModelKey with_scale(bool other) const { return {dim, squared, space, offsets, owners, other}; }
  ModelKey with(Offsets other, Owners whose = Owners::all) const {
    return {dim, squared, space, other, whose, scaled};
  }
};

struct Models {
  /// Holds on to the inquiry.
  explicit Models(const Inquiry& asked);

  Problem problem_of(const ModelKey& key) const;
  /// Whether most readings go to an anchor, as those of a log do.
  bool is_log() const;

  const Inquiry& inquiry;
  /// The points whose offsets have a spread of their own; or none.
  Flags anchors;
  /// Where a scale that is worked out starts.
  std::optional<double> unit;
  /// See `common_excess`.
  double excess = 0;
};

}  // namespace edmfix::detail
