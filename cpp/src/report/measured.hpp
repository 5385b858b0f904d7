// The result of the measured way. Its message holds caveats, or the reason for "inconsistent".
#pragma once

#include "edmfix/result.hpp"
#include "network/readings.hpp"
#include "verdict/screening.hpp"
#include "verdict/vote.hpp"

namespace edmfix::detail {

/// For an outcome with a flaw.
Result refusal(const Table& table, const Options& options, const Outcome& outcome, Flaw flaw);

/// The result but for its points. `table` is read as the best fit reads it.
Result network_result(const Table& table, const Options& options, const Measurements& measurements,
                      const Contest& contest, const Verdict& verdict);
Result screened_result(const Table& table, const Options& options, const Layout& layout,
                       const Screening& screening);

/// "These look like squared distances, not plain ones."
std::string other_reading(bool squared);
/// "These distances fit 3 dimensions, not 2."
std::string other_dimension(Index fits, Index given);
void remark_on_model(Result& result, const Fit& better, const RangeModel& allowed,
                     const Options& options);

/// A sentence on the triangle that breaks the triangle inequality most, if one does by more than
/// `slack`. Among very many readings only some are tried.
std::string broken_triangle(const Table& table, const Network& network, double slack);

}  // namespace edmfix::detail
