// Small blocks in which every pair is measured. dim + 2 points are the fewest that can show
// anything: their one spare reading has a misclosure, which is noise when all are good.
#pragma once

#include <optional>
#include <vector>

#include "core/sample.hpp"
#include "measured/network.hpp"
#include "measured/noise.hpp"

namespace edmfix::detail {

/// A clique with coordinates, to grow from.
struct Seed {
  Indices points;
  Matrix coordinates;
  /// The misclosure in standard deviations; 0 for a clique too small to have one.
  double score = 0;
  /// The squared extent along the thinnest axis.
  double thickness = 0;
};

/// A random clique of at most `size` points around a reading, that avoids the readings in `out`.
Indices random_clique(const Network& network, Index reading, Index size, Random& random,
                      const Flags* out = nullptr);

Seed make_seed(const Network& network, const Indices& clique, Index dim, const Noise& noise,
               Random& random, const Flags* out = nullptr);

/// Among random cliques, a thick one of dim + 2 points that closes within `gate`; failing that,
/// the largest and best there is. The network has a reading.
Seed best_seed(const Network& network, Index dim, const Noise& noise, double gate, Random& random,
               const Flags* out = nullptr);

/// A rough noise level from the better part of the misclosures, which wrong readings leave alone.
/// Nothing without cliques of dim + 2 points.
std::optional<double> noise_from_cliques(const Network& network, Index dim, const Noise& noise);

/// The dimensions, up to `most`, in which random cliques close exactly; a few at most, ascending.
Indices exact_ranks(const Network& network, Index most, const Noise& exact);

}  // namespace edmfix::detail
