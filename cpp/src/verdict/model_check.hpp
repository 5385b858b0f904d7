// Checks of the model itself. The vote only says which explanation is best; these say whether even
// the best one describes the table.
#pragma once

#include <cstdint>

#include "search/search.hpp"

namespace edmfix::detail {

enum class Flaw : std::uint8_t { none, other_model, noise_too_low, outvoted, too_rough };

Flaw flaw_of(const Fit& fit);
/// Also `other_model`, if one that the options rule out is far better.
Flaw flaw_of(const Outcome& outcome);

/// The residuals' root mean square over that of the distances.
double relative_misfit(const Fit& fit);

}  // namespace edmfix::detail
