// Starts that need no cliques. A fold that traps a fit in d dimensions can open in more, so a
// layout is relaxed there, and then pressed flat.
#pragma once

#include "propose/cliques.hpp"

namespace edmfix::detail {

/// Landmark scaling (de Silva and Tenenbaum 2004) of the shortest paths through the network.
Matrix scaled_paths(const Lengths& lengths, Index dim, Random& random, Budget& budget);

/// The points with `dim` columns, each free one moved at random by about `reach` in the columns
/// from `first` on.
Matrix shaken(const Matrix& points, Index dim, Index first, double reach, const Flags& held,
              Random& random);

/// The points turned so that the `held` ones come nearest to their targets, and those put there.
Matrix pinned(Matrix points, const Matrix& targets, const Flags& held);

/// Relaxes the points in all their columns, and presses them into the first `dim`.
Matrix unfold(const Lengths& lengths, Matrix points, Index dim, const Flags& held, Budget& budget);

}  // namespace edmfix::detail
