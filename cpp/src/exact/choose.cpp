#include "exact/choose.hpp"

#include <algorithm>
#include <tuple>

#include "exact/infer.hpp"

namespace edmfix::detail {
namespace {

// Lower is better: an explanation that checks something, in few dimensions, with little to mend.
auto preference(const Result& result) {
  const Index spanned = (result.points.array().abs() > 0).colwise().any().count();
  const bool ambiguous = result.status == Status::ambiguous;
  const bool idle = ambiguous && result.points.rows() <= result.dim + 2;
  return std::tuple(idle, result.status == Status::unverifiable, ambiguous ? result.dim : spanned,
                    ambiguous, result.errors.size());
}

std::optional<Result> best_of(Table table, const std::vector<bool>& readings, Dimension dimension,
                              Control& control, const ExactSolver& solver) {
  std::optional<Result> best;
  for (const bool squared : readings) {
    table.set_squared(squared);
    std::optional<Result> result = solver(table, dimension, control);
    if (!result) continue;
    if (!best || preference(*result) < preference(*best)) {
      best = std::move(result);
    } else if (preference(*result) == preference(*best)) {
      best->caveats = {
          "The data cannot tell plain distances from squared ones, so plain ones were assumed."};
    }
  }
  return best;
}

}  // namespace

std::vector<bool> allowed_readings(const Options& options) {
  return options.squared ? std::vector<bool>{*options.squared} : std::vector<bool>{false, true};
}

std::optional<Result> best_exact(const Table& table, const Options& options, Control& control,
                                 const ExactSolver& solver) {
  const Dimension dimension{options.dim.value_or(kMostExactDim), !options.dim};
  std::vector<bool> readings = allowed_readings(options);
  const bool told = options.dim && (options.squared || table.size() <= *options.dim + 2);
  if (!told) readings = exact_readings(table, readings, dimension, control);
  return best_of(table, readings, dimension, control, solver);
}

std::optional<Result> exact_without_evidence(const Table& table, const Options& options,
                                             Control& control, const ExactSolver& solver) {
  // With enough dimensions, one change mends almost any table. That is worth saying only for
  // the physical ones.
  if (table.size() > kMostExactDim + 1) return std::nullopt;
  std::vector<bool> readings;
  for (const bool squared : allowed_readings(options)) {
    Table reading = table;
    reading.set_squared(squared);
    if (table.size() <= kPhysicalDim + 2 || sample_is_euclidean(reading))
      readings.push_back(squared);
  }
  return best_of(table, readings, {kMostExactDim, true}, control, solver);
}

}  // namespace edmfix::detail
