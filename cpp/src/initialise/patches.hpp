// A start for a wide network, as a union of overlapping patches. Each is solved alone, and turned
// to agree with those before it; one linear solve then joins their edges (after Cucuringu, Lipman
// and Singer 2012). No error is handed on from patch to patch but a small rotation.
#pragma once

#include <functional>

#include "core/budget.hpp"
#include "network/network.hpp"

namespace edmfix::detail {

struct PatchLayout {
  Matrix points;
  /// The points whose position in the patch is beyond doubt.
  Flags sure;
};

/// May be called from several threads at once.
using PatchSolver = std::function<PatchLayout(const Part&, Budget&)>;

Matrix join_patches(const Network& network, Index dim, Index patch_size, const PatchSolver& solve,
                    Budget& budget);

}  // namespace edmfix::detail
