// An island is a rigid part that hangs on the rest by a few readings. Those may also fit it in
// another pose, which is no mirror image and which no move of single points reaches.
#pragma once

#include <functional>

#include "network/mirrors.hpp"

namespace edmfix::detail {

/// The islands outside the `body`, each ascending.
std::vector<Indices> islands_of(const Embedding& embedding, const Flags& body, Budget& budget);

/// Other coordinates for an island's points that keep its good readings to the rest, or nearly.
/// With `stretch`, they meet its blamed readings too, each of which is longer by so much.
std::vector<Matrix> other_poses(const Embedding& embedding, const Indices& island,
                                const std::function<double(Index)>& stretch, Budget& budget);

}  // namespace edmfix::detail
