// Blame comes last. A fold, a mirrored cluster or a known point that has moved looks like a few bad
// readings, so each of them is tried first.
#pragma once

#include "select/hypothesis.hpp"

namespace edmfix::detail {

/// As `settle`. In a large network a local fault would take many rounds of tests, each with its
/// factorisations, so there the repairs come first.
Hypothesis settle_start(const Problem& problem, Configuration start, Budget& budget);

/// Reseats points, reflects parts and, if `restarts`, lays out troubled regions anew, for as long
/// as the criterion falls. Returns the rigid body of the result.
Flags repair(Hypothesis& h, bool restarts, Budget& budget);

/// The hypotheses in which one further known point has moved, for the points that fit worst.
std::vector<Hypothesis> with_a_moved_point(const Hypothesis& h, Budget& budget);

}  // namespace edmfix::detail
