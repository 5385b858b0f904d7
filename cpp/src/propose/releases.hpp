// Proposals that concern what the user knows: a known point let go, and the other side.
#pragma once

#include "adjust/fit.hpp"

namespace edmfix::detail {

/// A problem and a start for it.
struct Release {
  Problem problem;
  Configuration at;
};

/// The same fit with other known points taken to have moved.
std::vector<Release> releases(const Fit& fit, Budget& budget);

/// Whether one known point in eight has been let go, or is clearly not where its readings put it.
bool strains_known_points(const Fit& fit, Budget& budget);

/// Mirrors points in the plane of those whose height is held: `all` the others, or just those on
/// the wrong side. Returns whether there were any.
bool turn_over(const Problem& problem, bool all, Configuration& at);

/// One known point that has moved far pulls a start away from all known points. These starts are
/// each turned to all known points but one of the likeliest movers.
std::vector<Release> realignments(const Fit& fit, Budget& budget);

/// Tags that keep close together can stand at their mirror images in the anchors' plane,
/// with biases that make up the difference. These starts of the `problem` have them all on one
/// side, and no biases.
std::vector<Fit> gatherings(const Fit& fit, const Problem& problem);

}  // namespace edmfix::detail
