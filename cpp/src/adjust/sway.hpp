// Points that are placed from a few landmarks share a smooth error, such as the bend of a hall.
// Each then agrees with its neighbours, so their own steps hardly undo it.
#pragma once

#include "core/budget.hpp"
#include "model/range_model.hpp"
#include "model/variance_model.hpp"

namespace edmfix::detail {

/// Moves all points by the smooth field that best fits the `block` of entries among those of a
/// `sample`, which all have a place. Returns each point's variance from that field; nothing, and
/// no move, if no field fits better.
Values undo_sway(const RangeModel& model, const VarianceModel& variance, const Indices& sample,
                 const Matrix& block, Configuration& at, Budget& budget);

}  // namespace edmfix::detail
