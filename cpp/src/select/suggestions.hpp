// The few pairs to measure next.
#pragma once

#include <utility>

#include "select/blame.hpp"

namespace edmfix::detail {

/// Pairs that would tie each open point to sure ones by a reading more than fixes it, from
/// directions that it lacks. Those that settle a doubt come first.
std::vector<std::pair<Index, Index>> suggest_pairs(const Hypothesis& h, const Verdict& verdict);

}  // namespace edmfix::detail
