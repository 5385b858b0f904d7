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

/// What an earlier exploration found, and still holds.
struct Explored {
  /// The points about which nothing has changed since; or none.
  Flags calm;
  std::vector<Rival> rivals;
  /// The rigid body of this very fit, if that is known.
  Flags body{};
  /// Whether this very fit has been explored for its gains, which gave all these rivals.
  bool resumed = false;
};

Surroundings explore(const Fit& fit, Depth depth, Budget& budget, Explored earlier = {});

/// Of the `rivals` of the fit `before` some were adopted, and that has led to the one `after`.
Explored still_explored(std::vector<Rival> rivals, const Fit& before, const Fit& after);

/// Applies the rivals that gain, best first, but no two at one point, and those that are `torn`
/// only if there are no others. The fit must then be settled.
void adopt(const std::vector<Rival>& rivals, Fit& fit);

}  // namespace edmfix::detail
