// The local proposals of one fit, each adjusted and scored on its own neighbourhood.
#pragma once

#include "search/rival.hpp"

namespace edmfix::detail {

struct Surroundings {
  /// The local rivals that could win a vote.
  std::vector<Rival> rivals;
  /// Whole fits stand in for local rivals where so few readings are spare that a local change moves
  /// the noise level.
  std::vector<Fit> fits;
  /// See `rigid_body`.
  Flags body;
};

/// Reflections and seats that may gain; regions laid out anew as well; or all that may get a vote.
enum class Depth : std::uint8_t { layout, gains, rivals };

Surroundings explore(const Fit& fit, Depth depth, Budget& budget);

/// Applies the rivals that gain, best first, but no two at one point. The fit must then be settled.
/// Returns whether any rival gained.
bool adopt(const std::vector<Rival>& rivals, Fit& fit);

}  // namespace edmfix::detail
