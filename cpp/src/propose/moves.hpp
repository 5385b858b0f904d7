// Changes to a fit that are worth trying. They decide nothing.
#pragma once

#include "adjust/fit.hpp"
#include "core/sample.hpp"
#include "propose/resection.hpp"

namespace edmfix::detail {

/// How a point's readings fit.
struct Strain {
  Index blamed = 0;
  /// The sum of its other readings' squared residuals, and what chance would make it.
  double squares = 0;
  double expected = 0;

  bool excessive() const { return squares > expected + 5 * std::sqrt(expected) + 6; }
};
std::vector<Strain> strains_of(const Fit& fit);

/// The points whose readings fit worse, or are blamed more often, than chance would have it.
Indices strained_points(const Fit& fit);

/// The points that trilateration fixes: from the known points, or the most from any simplex, or
/// from one at one of the `roots`. No flip or fold lies within them. The embedding is a
/// `Scaffold`'s, and its beacons have flags too.
Flags rigid_body(const Fit& fit, const Embedding& embedding, Budget& budget,
                 const Indices& roots = {});

/// A point's readings, or a sample of many, with deviations `lenience` times their own.
std::vector<Tie> ties_of(const Fit& fit, Index point, double lenience, Index most = 40);

/// The other places, each a row of a configuration, on which a point's readings agree.
std::vector<Values> other_seats(const Fit& fit, Index point, Budget& budget);

/// The points that are not held, laid out anew by way of a further dimension: from where they
/// are, or `afresh` from the shortest paths among them.
Configuration relaid(const Fit& fit, bool afresh, Random& random, Budget& budget);

}  // namespace edmfix::detail
