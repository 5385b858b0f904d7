// The verdict on a large, mostly full table with noise, gaps or many errors: lay the points out
// from landmarks, refine them, and scan.
#pragma once

#include <optional>

#include "core/control.hpp"
#include "edmfix/result.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

/// Nothing when the gaps are such that the table must be fitted whole.
std::optional<Result> solve_large(const Table& table, const Options& options, Control& control);

}  // namespace edmfix::detail
