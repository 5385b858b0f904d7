// Where a scale that is worked out should start. It may be far from 1, as between feet and metres.
#pragma once

#include "adjust/fit.hpp"

namespace edmfix::detail {

/// The scale of the best among fits from several estimates. The problem's model estimates it.
double likeliest_scale(const Problem& problem, Budget& budget);

}  // namespace edmfix::detail
