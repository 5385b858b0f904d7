// An island is a rigid part that hangs on the rest by a few readings. Those may also fit it in
// another pose, which is no mirror image and which no move of single points reaches.
#pragma once

#include "network/mirrors.hpp"

namespace edmfix::detail {

/// The islands outside the `body`, each ascending.
std::vector<Indices> islands_of(const Embedding& embedding, const Flags& body, Budget& budget);

/// Other coordinates for an island's points that keep its good readings to the rest, or nearly.
std::vector<Matrix> other_poses(const Embedding& embedding, const Indices& island, Budget& budget);

}  // namespace edmfix::detail
