// The last step of every method: the limit on errors, and the verdict in words.
#pragma once

#include <string>

#include "core/table.hpp"
#include "edmfix/result.hpp"

namespace edmfix::detail {

/// Applies `Options::max_errors` and writes `result.message`. On entry the message holds the
/// reason for "inconsistent", and for any other status a caveat to add, or nothing.
void describe(Result& result, const Table& table, const Options& options);

/// Makes the result "inconsistent" when it takes more changes than `Options::max_errors` allows.
void limit_errors(Result& result, Index needed, const Table& table, const Options& options);

/// "1 dimension", "3 dimensions".
std::string counted(Index count, const std::string& one, const std::string& many);
std::string dimensions(Index dim);

/// "2.5 %" for 0.025.
std::string percent(double share);

/// "point 4", "points 4, 7 and 9", cut short when long.
std::string named_points(const Table& table, const Indices& points);

}  // namespace edmfix::detail
