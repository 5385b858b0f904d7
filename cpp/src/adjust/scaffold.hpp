// A fit as the tests of rigidity and of mirror images see it. To them, a held coordinate is a
// reading to a beacon far away along its axis.
#pragma once

#include "adjust/fit.hpp"

namespace edmfix::detail {

/// The fit's points and readings keep their numbers, and any beacons and their readings follow.
class Scaffold {
 public:
  /// Holds on to the fit.
  explicit Scaffold(const Fit& fit);

  Embedding embedding() const;

 private:
  const Fit& fit_;
  Values sigmas_;
  /// Empty without beacons.
  Network network_;
  Matrix points_;
  Flags out_;
};

}  // namespace edmfix::detail
