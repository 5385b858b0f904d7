// In a nearly flat table, near neighbours decide on which side of the flat a point stands. So whole
// districts can settle mirrored, and no point gains by crossing alone.
#pragma once

#include "core/budget.hpp"
#include "model/range_model.hpp"
#include "model/variance_model.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

/// Puts each point on the side that its entries with a `sample` of placed points call for, if the
/// sample fits better so. Returns whether it does.
bool unmirror_heights(const Table& table, const RangeModel& model, const VarianceModel& variance,
                      const Indices& sample, Configuration& at, Budget& budget);

}  // namespace edmfix::detail
