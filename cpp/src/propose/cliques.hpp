// Cliques that close: a simplex, and further points whose readings to all its vertices agree.
// Nothing else says, before any fit, where the good readings are and how good.
#pragma once

#include <optional>

#include "core/budget.hpp"
#include "core/sample.hpp"
#include "core/tolerance.hpp"
#include "network/network.hpp"

namespace edmfix::detail {

/// A network's readings as plain lengths, which is all that a start needs.
struct Lengths {
  const Network& network;
  Values values;
  double typical = 1;
  /// No length is better than this.
  double least_sigma = 0;
  /// Whether a wrong one can only be too long.
  bool one_sided = false;

  /// Holds on to the part.
  Lengths among(const Part& part) const {
    return {part.network, picked(values, part.readings), typical, least_sigma, one_sided};
  }
};

struct Seed {
  /// The dim + 1 vertices, or none, and their coordinates.
  Indices points;
  Matrix coordinates;
  /// How well its witnesses close, and the log of the chance that random lengths would close so.
  double sigma = 0;
  double log_chance = 0;
};

/// The best of some random simplices among the points that are not `taken`.
Seed best_seed(const Lengths& lengths, Index dim, const Flags& taken, Random& random,
               Budget& budget);

/// For anchors that have readings only to tags: dim + 1 of them, placed by the tags that they
/// share.
Seed anchor_seed(const Lengths& lengths, Index dim, Random& random, Budget& budget);

/// The dimension, up to `most`, in which random cliques close to within `flat`, a squared length.
std::optional<Index> exact_clique_rank(const Lengths& lengths, Index most, double flat,
                                       Budget& budget);

}  // namespace edmfix::detail
