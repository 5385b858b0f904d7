// The best model of a network, over what the options leave open: dimension, plain or squared,
// flat or sphere, and offsets.
#pragma once

#include <optional>

#include "select/search.hpp"
#include "select/symptoms.hpp"

namespace edmfix::detail {

/// The most dimensions that are worked out for noisy data.
constexpr Index kMostNoisyDim = 12;

struct Choice {
  Hypothesis best;
  /// Other fits, of any model that the options allow, that are nearly as likely.
  std::vector<Hypothesis> rivals;
  Flaw flaw = Flaw::none;
  /// For `Flaw::other_model`, the far better one that the options rule out.
  RangeModel other_model;
  /// The residuals' root mean square over that of the distances.
  double misfit = 0;
  /// Whether the budget ran out before different starts agreed.
  bool cut_short = false;
  bool dim_is_open = false;
};

/// The network has at least one reading, and must outlive the choice.
Choice choose(const Network& network, double epsilon, const Options& options,
              const Anchoring& anchoring, Budget& budget);

}  // namespace edmfix::detail
