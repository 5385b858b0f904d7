// Whether an exact table holds plain or squared distances, from a sample of it.
//
// Plain distances, taken for squared ones, still form an EDM, but one that needs a dimension for
// each distinct point. So a reading counts only when it leaves entries to spare.
#pragma once

#include <vector>

#include "exact/block.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

/// The most dimensions that are tried for exact data when `Options::dim` is not given.
constexpr Index kMostExactDim = 100;

/// The most dimensions that people measure in.
constexpr Index kPhysicalDim = 3;

/// The values of `squared`, out of `choices`, under which a sample is an EDM in the dimensions
/// allowed, but for one entry. The sample grows until it can tell. Plain comes first.
std::vector<bool> exact_readings(Table table, const std::vector<bool>& choices, Dimension dimension,
                                 Control& control);

/// Whether a large sample is an EDM as it stands, in however many dimensions.
bool sample_is_euclidean(const Table& table);

}  // namespace edmfix::detail
