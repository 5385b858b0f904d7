// A start by growth: from a seed, each point is placed by resection, the surest first. Few wrong
// readings get in, even when nearly half of all are wrong; but errors add up over many steps.
#pragma once

#include "propose/cliques.hpp"

namespace edmfix::detail {

/// Places every point. The seed's points stay where they are, and there is at least one.
Matrix trilaterate(const Lengths& lengths, const Seed& seed, Random& random, Budget& budget);

struct Grown {
  Indices seed;
  Matrix points;
};

/// From the best seed. Empty if there is none.
Grown grown_afresh(const Lengths& lengths, Index dim, Budget& budget);

}  // namespace edmfix::detail
