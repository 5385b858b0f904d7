// The last step of every method: the limit on errors, and the verdict in words.
#pragma once

#include <string>

#include "edmfix/result.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

/// Applies `Options::max_errors` and writes the headline and the message. On entry the first
/// caveat of an inconsistent result is its reason.
void describe(Result& result, const Table& table, const Options& options);

/// Makes the result "inconsistent" when it takes more changes than `Options::max_errors` allows.
void limit_errors(Result& result, Index needed, const Table& table, const Options& options);

std::string joined(const std::vector<std::string>& sentences);

/// Moves what a fit says under any status: the estimates, their bounds, and the readings' chances.
void take_estimates(Result&& from, Result& to);

}  // namespace edmfix::detail
