// The library's entry points: check the options, run the method, put the verdict in words.
#include <algorithm>
#include <cmath>
#include <optional>

#include "automatic.hpp"
#include "edmfix/edmfix.hpp"
#include "findings/findings.hpp"
#include "paper/solve.hpp"
#include "report/describe.hpp"
#include "table/table.hpp"

namespace edmfix {
namespace {

// A block of 2 dim + 6 points is searched in O(dim^4) time.
constexpr Index kMostDim = 256;

void check_request(const Source& distances, const Options& options) {
  if (distances.size() < 1) throw InputError("the table is empty");
  if (options.dim && (*options.dim < 1 || *options.dim > kMostDim)) {
    throw InputError("dim must be from 1 to " + std::to_string(kMostDim) + ", not " +
                     std::to_string(*options.dim));
  }
  if (options.noise && !(*options.noise >= 0 && std::isfinite(*options.noise))) {
    throw InputError("noise must be finite and not negative, not " +
                     detail::to_text(*options.noise));
  }
  if (options.max_errors && *options.max_errors < 0) {
    throw InputError("max_errors must not be negative, not " + std::to_string(*options.max_errors));
  }
}

// A list with most of the pairs, none repeated, is a table like any other, and gets its verdict.
std::optional<CallbackSource> as_full_table(const Source& distances) {
  const std::vector<Cell>* cells = distances.cells();
  if (cells == nullptr) return std::nullopt;
  const auto n = static_cast<double>(distances.size());
  const auto repeats = [](const Cell& a, const Cell& b) {
    return a.row == b.row && a.column == b.column;
  };
  if (static_cast<double>(cells->size()) < n * (n - 1) / 2 ||
      std::adjacent_find(cells->begin(), cells->end(), repeats) != cells->end()) {
    return std::nullopt;
  }
  const auto read = [&distances](const Indices& rows, const Indices& columns, double* out) {
    distances.read(rows, columns, out);
  };
  return CallbackSource(distances.size(), read, distances.epsilon());
}

}  // namespace

Result correct(const Source& distances, const Options& options) {
  check_request(distances, options);
  const auto full = options.method == "auto" ? as_full_table(distances) : std::nullopt;
  if (full) return correct(*full, options);
  detail::Control control(options);
  const detail::Table table(distances, options);
  Result result = options.method == "auto"
                      ? detail::solve_auto(table, options, control)
                      : detail::solve_with_method(table, options, detail::solve_auto, control);
  std::string method = result.method.empty() ? options.method : result.method;
  detail::describe(result, table, options);
  result.method = std::move(method);
  return result;
}

Matrix embed(const Source& distances, const Options& options) {
  check_request(distances, options);
  if (!options.dim) throw InputError("embed needs dim");
  detail::Control control(options);
  const detail::Table table(distances, options);
  return detail::centred(detail::embed_auto(table, options, control), *options.dim);
}

}  // namespace edmfix
