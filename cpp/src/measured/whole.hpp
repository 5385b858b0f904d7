// The verdict on a table that is fitted whole, as a network: a small one, or one with many gaps.
#pragma once

#include "edmfix/result.hpp"
#include "measured/account.hpp"

namespace edmfix::detail {

Result solve_network(const Table& table, const Options& options, Control& control);

/// A result with the survey's dimension, reading and noise, and nothing else.
Result result_like(const Survey& survey, const Options& options);

/// The result for an account that has an objection.
Result refusal_of(Table table, const Account& account, const Options& options);

/// Sets the status from the errors and the points at fault. `in_doubt` says that something is
/// wrong besides; `lost` that some faulty point could not be placed.
void set_status(Result& result, bool in_doubt, bool lost);

/// Adds a warning to a verdict that rests on a noise level above an instrument's.
void warn_if_rough(Result& result, const Noise& noise);

/// Whether a diagonal cell is further from 0 than floating point explains.
bool is_stray(const Table& table, const Noise& noise, const Cell& cell);

}  // namespace edmfix::detail
