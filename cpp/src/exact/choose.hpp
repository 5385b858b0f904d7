// The best exact explanation of a table, over what the options leave open.
#pragma once

#include <functional>
#include <optional>

#include "edmfix/result.hpp"
#include "exact/block.hpp"
#include "table/table.hpp"

namespace edmfix::detail {

/// `solve_exact`, or one of the paper's methods.
using ExactSolver = std::function<std::optional<Result>(const Table&, Dimension, Control&)>;

/// Runs `solver` for each reading, plain or squared, that a sample supports, and returns the
/// result with the fewest dimensions and errors. When the dimension is to be worked out, only
/// one that leaves entries to spare counts. A result's message holds only a caveat, if any.
std::optional<Result> best_exact(const Table& table, const Options& options, Control& control,
                                 const ExactSolver& solver);

/// The verdict on a table too small to show its dimension, if it is an EDM or nearly a small one.
std::optional<Result> exact_without_evidence(const Table& table, const Options& options,
                                             Control& control, const ExactSolver& solver);

/// The values of `squared` that the options allow, plain first.
std::vector<bool> allowed_readings(const Options& options);

}  // namespace edmfix::detail
