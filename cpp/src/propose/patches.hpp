// A start for a wide network, as a union of overlapping patches (after Cucuringu, Lipman and Singer
// 2012). Each is solved alone, and turned to agree with those before it, and then with all around
// it. One linear solve joins their edges.
#pragma once

#include <functional>

#include "propose/cliques.hpp"
#include "propose/overlaps.hpp"

namespace edmfix::detail {

/// For the patches that growth alone leaves in doubt. May be called from several threads at once.
using PatchSolver = std::function<PatchLayout(const Part&, Index dim, Budget&)>;

/// Of patches that are laid out already.
Matrix joined(const Network& network, std::vector<Patch> patches, Budget& budget);

Matrix join_patches(const Lengths& lengths, Index dim, Index patch_size, const PatchSolver& solve,
                    Budget& budget);

/// Growth alone lays out most patches well enough for a start. Returns the grown layout if
/// trilateration bears out nearly all of its points.
std::optional<PatchLayout> grown_patch(const Lengths& lengths, Index dim, Budget& budget);

}  // namespace edmfix::detail
