// What is still open in a fit, as a small network of its own. Each trilaterated body shrinks to a
// few hubs and the points by which it hangs on the rest. A fold at a narrow neck, which no start of
// the whole undoes, is then within reach of a small network's starts.
#pragma once

#include "adjust/fit.hpp"

namespace edmfix::detail {

/// For each point, the number of the largest trilaterated body that holds it, or -1. A body that is
/// `known` already is not grown again.
Indices bodies_of(const Fit& fit, const Flags& known, Budget& budget);

class Contraction {
 public:
  /// Holds on to the fit. For each point, `owners` has the number of its body, or -1.
  Contraction(const Fit& fit, const Indices& owners);

  /// The readings that lie in no body, and made-up ones that keep each body rigid.
  const Network& network() const { return network_; }
  /// Where the fit has the points of `network`.
  Matrix points() const;
  /// The hubs that other places for those put elsewhere, when the largest body stays.
  Indices turned_hubs(const Matrix& points) const;
  /// The whole fit's points, from those of `network`.
  Matrix expanded(const Matrix& points) const;

 private:
  const Fit& fit_;
  std::vector<Indices> bodies_;
  /// The points of `network_` in the whole, and the hubs among them.
  Indices kept_, hubs_;
  /// 1 for the hubs of the largest body, else 0.
  Values steady_;
  Network network_;
};

}  // namespace edmfix::detail
