// What a fit shows of its own model: that nothing is left to explain, or that something is amiss.
#pragma once

#include <cstdint>
#include <utility>

#include "select/hypothesis.hpp"

namespace edmfix::detail {

/// A stated level is rarely known to better than this factor.
constexpr double kUnderstated = 1.5;

/// Why the best hypothesis is no explanation.
enum class Flaw : std::uint8_t { none, other_model, noise_too_low, outvoted, too_rough };

/// The flaw of a hypothesis in itself, and its residuals over its distances.
std::pair<Flaw, double> inspect(const Hypothesis& h);

/// Nothing is left for a richer model to explain.
bool flawless(const Hypothesis& h);

/// A model that is slightly wrong leaves a poor fit, and one that is quite wrong a hopeless one.
bool poor(const Hypothesis& h);
bool hopeless(const Hypothesis& h);

/// Whether its last axis is so thin that the dimension below may do.
bool thin(const Hypothesis& h);

/// The readings of a point that repeats another fit exactly whatever the model, and prove nothing.
bool rests_on_copies(const Hypothesis& h);

/// Offsets within the noise, in a fit that stays far off, or between points that have all run
/// together, stand in for some other misfit.
bool idle_offsets(const Hypothesis& h);

}  // namespace edmfix::detail
