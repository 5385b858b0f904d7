#include <cmath>
#include <cstdint>
#include <limits>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "check.hpp"
#include "edmfix/edmfix.h"

namespace c_api_test {

using Owned = std::unique_ptr<edmfix_result, decltype(&edmfix_free_result)>;

constexpr std::int64_t kPoints = 12;
constexpr double kTrueValue = 25 + 45 * 45;  // Between the points 2 and 7.
constexpr double kValueTolerance = 1e-9;

// Squared distances between the points (i, i^2), with cell (2, 7) alone set to `value`.
template <typename T = double>
std::vector<T> parabola(double value = 1000, std::int64_t stride = kPoints) {
  std::vector<T> D(kPoints * stride, -1);
  for (std::int64_t i = 0; i < kPoints; ++i) {
    for (std::int64_t j = 0; j < kPoints; ++j) {
      D[i * stride + j] = static_cast<T>((i - j) * (i - j) + (i * i - j * j) * (i * i - j * j));
    }
  }
  D[2 * stride + 7] = static_cast<T>(value);
  return D;
}

template <typename T>
edmfix_table view(const std::vector<T>& D, std::int32_t type = EDMFIX_FLOAT64) {
  edmfix_table table{};
  table.data = D.data();
  table.length = static_cast<std::int64_t>(D.size());
  table.n = kPoints;
  table.type = type;
  return table;
}

edmfix_options in_dimension(std::int64_t dim) {
  edmfix_options options = edmfix_default_options();
  options.dim = dim;
  options.squared = 1;
  return options;
}

Owned solve(const edmfix_table& table, const edmfix_options& options = in_dimension(2)) {
  edmfix_result* result = nullptr;
  CHECK(edmfix_correct(&table, &options, &result) == EDMFIX_OK);
  CHECK(std::string(edmfix_last_error()).empty());
  return {result, edmfix_free_result};
}

void check_repair(const edmfix_result& result, double tolerance = kValueTolerance) {
  CHECK(result.status == EDMFIX_CORRECTED && result.error_count == 1);
  CHECK(result.errors[0].i == 2 && result.errors[0].j == 7 && result.errors[0].observed == 1000);
  CHECK_NEAR(result.errors[0].corrected, kTrueValue, tolerance);
}

double squared_distance(const double* P, std::int64_t i, std::int64_t j) {
  return std::pow(P[2 * i] - P[2 * j], 2) + std::pow(P[2 * i + 1] - P[2 * j + 1], 2);
}

bool refuses(const edmfix_table* table, const edmfix_options* options, std::int32_t code,
             const char* text) {
  edmfix_result stale{};
  edmfix_result* result = &stale;
  return edmfix_correct(table, options, &result) == code && result == nullptr &&
         std::string(edmfix_last_error()).find(text) != std::string::npos;
}

template <typename Change>
bool refuses_table(const Change& change, const char* text) {
  const auto D = parabola();
  edmfix_table table = view(D);
  change(table);
  return refuses(&table, nullptr, EDMFIX_BAD_ARGUMENT, text);
}

TEST(c_api_finds_the_error_and_returns_the_points) {
  const auto D = parabola();
  const Owned result = solve(view(D));
  check_repair(*result);
  CHECK(D == parabola());
  CHECK(result->n == kPoints && result->dim == 2 && result->squared == 1);
  CHECK(result->edit_count == 1 && result->edits[0].row == 2 && result->edits[0].column == 7);
  CHECK_NEAR(squared_distance(result->points, 2, 7), kTrueValue, kValueTolerance);
  CHECK(std::string(edmfix_status_name(result->status)) == "corrected");
  CHECK(!std::string(result->message).empty());
}

TEST(c_api_works_everything_out_without_options) {
  const auto D = parabola();
  const edmfix_table table = view(D);
  edmfix_result* raw = nullptr;
  CHECK(edmfix_correct(&table, nullptr, &raw) == EDMFIX_OK);
  const Owned result(raw, edmfix_free_result);
  check_repair(*result);
  CHECK(result->dim == 2 && result->squared == 1);
}

TEST(c_api_reads_every_type) {
  check_repair(*solve(view(parabola<float>(), EDMFIX_FLOAT32)), 0.01);
  check_repair(*solve(view(parabola<std::int32_t>(), EDMFIX_INT32)));
  check_repair(*solve(view(parabola<std::int64_t>(), EDMFIX_INT64)));
}

TEST(c_api_reads_columns_with_a_leading_dimension) {
  const auto D = parabola(1000, kPoints + 3);
  edmfix_table table = view(D);
  table.layout = EDMFIX_COLUMN_MAJOR;
  table.stride = kPoints + 3;
  const Owned result = solve(table);
  check_repair(*result);
  CHECK(result->edit_count == 1 && result->edits[0].row == 7 && result->edits[0].column == 2);
}

TEST(c_api_reads_condensed_tables_and_lists_of_cells) {
  const auto D = parabola();
  std::vector<double> values;
  std::vector<std::int64_t> rows;
  std::vector<std::int64_t> columns;
  for (std::int64_t i = 0; i < kPoints; ++i) {
    for (std::int64_t j = i + 1; j < kPoints; ++j) {
      values.push_back(D[i * kPoints + j]);
      rows.push_back(i);
      columns.push_back(j);
    }
  }
  edmfix_table table = view(values);
  table.layout = EDMFIX_CONDENSED;
  check_repair(*solve(table));
  table.layout = EDMFIX_CELLS;
  table.rows = rows.data();
  table.columns = columns.data();
  check_repair(*solve(table));
  rows[3] = kPoints;
  CHECK(refuses(&table, nullptr, EDMFIX_BAD_INPUT, "outside"));
}

TEST(c_api_lists_the_six_repairs_of_the_hard_example) {
  const std::vector<double> condensed{4, 16, 8, 6, 14, 4, 4, 6, 6, 8, 14, 6, 18, 14, 20};
  edmfix_table table = view(condensed);
  table.n = 6;
  table.layout = EDMFIX_CONDENSED;
  const Owned result = solve(table, in_dimension(3));
  CHECK(result->status == EDMFIX_AMBIGUOUS);
  CHECK(result->error_count == 0 && result->candidate_count == 6);
  const edmfix_candidate first = result->candidates[0];
  CHECK(first.i == 3 && first.j == 4 && first.observed == 18 && first.low == first.high);
  CHECK_NEAR(first.low, 1.2, kValueTolerance);
}

TEST(c_api_embeds_into_the_callers_array) {
  const auto D = parabola();
  const edmfix_table table = view(D);
  const edmfix_options options = in_dimension(2);
  std::vector<double> P(2 * kPoints, -1);
  CHECK(edmfix_embed(&table, &options, P.data(), 2 * kPoints - 1) == EDMFIX_BAD_ARGUMENT);
  CHECK(edmfix_embed(&table, &options, nullptr, 2 * kPoints) == EDMFIX_BAD_ARGUMENT);
  CHECK(edmfix_embed(&table, nullptr, P.data(), 2 * kPoints) == EDMFIX_BAD_ARGUMENT);
  CHECK(edmfix_embed(nullptr, &options, P.data(), 2 * kPoints) == EDMFIX_BAD_ARGUMENT);
  CHECK(P == std::vector<double>(2 * kPoints, -1));
  CHECK(edmfix_embed(&table, &options, P.data(), 2 * kPoints) == EDMFIX_OK);
  CHECK_NEAR(squared_distance(P.data(), 2, 7), kTrueValue, kValueTolerance);
}

TEST(c_api_refuses_null_pointers) {
  CHECK(refuses(nullptr, nullptr, EDMFIX_BAD_ARGUMENT, "table is null"));
  CHECK(refuses_table([](edmfix_table& t) { t.data = nullptr; }, "data is null"));
  CHECK(refuses_table([](edmfix_table& t) { t.layout = EDMFIX_CELLS; }, "columns is null"));
  const auto D = parabola();
  const edmfix_table table = view(D);
  CHECK(edmfix_correct(&table, nullptr, nullptr) == EDMFIX_BAD_ARGUMENT);
  edmfix_free_result(nullptr);
}

TEST(c_api_refuses_bad_sizes) {
  constexpr std::int64_t kHuge = std::numeric_limits<std::int64_t>::max();
  CHECK(refuses_table([](edmfix_table& t) { t.n = 0; }, "empty"));
  CHECK(refuses_table([](edmfix_table& t) { t.n = -3; }, "positive"));
  CHECK(refuses_table([](edmfix_table& t) { t.n = 13; }, "needs 169 numbers"));
  CHECK(refuses_table([](edmfix_table& t) { t.n = 11; }, "needs 121 numbers"));
  CHECK(refuses_table([](edmfix_table& t) { t.n = kHuge; }, "too large"));
  CHECK(refuses_table([](edmfix_table& t) { t.n = std::int64_t{1} << 32; }, "too large"));
  CHECK(refuses_table([](edmfix_table& t) { t.length = -1; }, "negative"));
  CHECK(refuses_table([](edmfix_table& t) { t.stride = 11; }, "less than n"));
  CHECK(refuses_table([](edmfix_table& t) { t.stride = 13; }, "needs 155 numbers"));
  CHECK(refuses_table([](edmfix_table& t) { t.stride = kHuge; }, "too large"));
  CHECK(refuses_table([](edmfix_table& t) { t.layout = EDMFIX_CONDENSED; }, "needs 66 numbers"));
}

TEST(c_api_refuses_unknown_constants_and_misaligned_data) {
  CHECK(refuses_table([](edmfix_table& t) { t.type = 9; }, "type is unknown"));
  CHECK(refuses_table([](edmfix_table& t) { t.layout = -1; }, "layout is unknown"));
  CHECK(refuses_table([](edmfix_table& t) { t.data = static_cast<const char*>(t.data) + 1; },
                      "aligned"));
  CHECK(std::string(edmfix_status_name(5)) == "unknown");
}

TEST(c_api_refuses_bad_options) {
  const auto D = parabola();
  const edmfix_table table = view(D);
  const auto refuses_options = [&](const auto& change, std::int32_t code, const char* text) {
    edmfix_options options = in_dimension(2);
    change(options);
    return refuses(&table, &options, code, text);
  };
  CHECK(refuses_options([](auto& o) { o.squared = 2; }, EDMFIX_BAD_ARGUMENT, "squared"));
  CHECK(refuses_options([](auto& o) { o.dim = -2; }, EDMFIX_BAD_INPUT, "dim"));
  CHECK(refuses_options([](auto& o) { o.noise = std::nan(""); }, EDMFIX_BAD_INPUT, "noise"));
  CHECK(refuses_options([](auto& o) { o.threads = -1; }, EDMFIX_BAD_INPUT, "threads"));
  CHECK(refuses_options([](auto& o) { o.max_errors = -2; }, EDMFIX_BAD_INPUT, "max_errors"));
  CHECK(refuses_options([](auto& o) { o.method = "magic"; }, EDMFIX_BAD_INPUT, "magic"));
}

TEST(c_api_keeps_an_error_message_for_each_thread) {
  CHECK(refuses(nullptr, nullptr, EDMFIX_BAD_ARGUMENT, "table is null"));
  std::thread([] { edmfix_correct(nullptr, nullptr, nullptr); }).join();
  CHECK(std::string(edmfix_last_error()) == "table is null");
}

}  // namespace c_api_test
