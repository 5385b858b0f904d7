#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "check.hpp"
#include "edmfix/edmfix.h"

namespace c_model_test {

// Five known points, and a sixth at (3, 4) that is ranged from each.
constexpr std::array<std::int64_t, 5> kKnown{0, 1, 2, 3, 4};
constexpr std::array<std::int64_t, 5> kUnknown{5, 5, 5, 5, 5};
constexpr std::array<double, 10> kCoordinates{3, 0, 3, 9, 0, 4, 10, 4, 6, 8};
constexpr std::array<double, 5> kRanges{4, 5, 3, 7, 6};  // The last should be 5.
constexpr std::array<double, 5> kDeviations{0.01, 0.01, 0.02, 0.02, 0.01};

edmfix_table cells(const std::array<double, 5>& values) {
  return {values.data(), 5, 6, EDMFIX_CELLS, EDMFIX_FLOAT64, 0, kKnown.data(), kUnknown.data()};
}

edmfix_model with_known_points() {
  edmfix_model model = EDMFIX_DEFAULT_MODEL;
  model.known_points = {5, 2, kKnown.data(), kCoordinates.data()};
  return model;
}

TEST(c_model_places_a_point_and_gives_its_covariance) {
  const edmfix_table table = cells(kRanges);
  const edmfix_table deviations = cells(kDeviations);
  const std::array<const char*, 6> labels{"a", nullptr, "", "d", "gate", "tag"};
  edmfix_model model = with_known_points();
  model.deviations = &deviations;
  model.labels = labels.data();
  model.statistics = 1;
  edmfix_result* raw = nullptr;
  CHECK(edmfix_correct_with(&table, nullptr, &model, &raw) == EDMFIX_OK);
  const std::unique_ptr<edmfix_result, decltype(&edmfix_free_result)> result(raw,
                                                                             edmfix_free_result);
  CHECK(result->dim == 2 && result->error_count == 1 && result->errors[0].i == 4);
  CHECK(std::string(result->message).find("(gate, tag)") != std::string::npos);
  CHECK(std::hypot(result->points[10] - 3, result->points[11] - 4) < 1e-6);

  const edmfix_adjustment* more = edmfix_result_adjustment(result.get());
  CHECK(more->size == static_cast<std::int64_t>(sizeof(edmfix_adjustment)));
  std::string parts = more->headline;
  for (std::int64_t k = 0; k < more->caveat_count; ++k)
    parts += std::string(" ") + more->caveats[k];
  CHECK(parts == result->message);
  CHECK(more->space == EDMFIX_FLAT && std::isnan(more->radius) && more->offsets[5] == 0);
  CHECK(more->has_statistics == 1 && more->reading_count == 5);
  CHECK(more->readings[2].i == 2 && std::abs(more->readings[2].sigma - 0.02) < 1e-12);
  // Each coordinate is the mean of two readings along its axis.
  CHECK(std::abs(more->readings[2].redundancy - 0.5) < 1e-6);
  CHECK(std::abs(more->covariances[20] - 0.02 * 0.02 / 2) < 1e-9);
  CHECK(std::abs(more->covariances[23] - 0.01 * 0.01 / 2) < 1e-9);
  // The bound holds the longer axis of the 99 % ellipse, and is not twice as long.
  const double axis = 2.576 * 0.02 / std::sqrt(2.0);
  CHECK(more->error_bounds[5] > axis && more->error_bounds[5] < 2 * axis);
  CHECK(more->estimates[10] == result->points[10] && more->error_bounds[0] == 0);
  CHECK(more->chances[2] > 0 && more->chances[2] < 0.05);
}

using Owned = std::unique_ptr<edmfix_result, decltype(&edmfix_free_result)>;

Owned solved(const edmfix_table& table, const edmfix_model& model) {
  edmfix_result* raw = nullptr;
  CHECK(edmfix_correct_with(&table, nullptr, &model, &raw) == EDMFIX_OK);
  return {raw, edmfix_free_result};
}

TEST(c_model_takes_a_side_and_a_scale) {
  // The sixth point lies 12 from the line of the others, and the readings are twice the distances.
  const std::array<double, 10> line{0, 0, 5, 0, -9, 0, 16, 0, -35, 0};
  const std::array<double, 5> ranges{24, 26, 30, 40, 74};
  for (const double side : {-1.0, 1.0}) {
    edmfix_model model = EDMFIX_DEFAULT_MODEL;
    model.known_points = {5, 2, kKnown.data(), line.data()};
    (side < 0 ? model.below : model.above) = 0;
    model.scale = side < 0 ? 2 : double{EDMFIX_FREE};
    const Owned result = solved(cells(ranges), model);
    CHECK(std::hypot(result->points[10], result->points[11] - 12 * side) < 1e-6);
    CHECK(std::abs(edmfix_result_adjustment(result.get())->scale - 2) < 1e-6);
  }
}

TEST(c_model_from_before_the_side_and_the_scale_still_works) {
  const std::array<double, 5> ranges{4, 5, 3, 7, 5};
  edmfix_model shorter = with_known_points();
  shorter.size = offsetof(edmfix_model, below);
  shorter.below = -99;
  edmfix_model zeroed = with_known_points();
  zeroed.below = zeroed.above = zeroed.scale = 0;
  for (const edmfix_model& model : {shorter, zeroed}) {
    const Owned result = solved(cells(ranges), model);
    CHECK(result->status == EDMFIX_CLEAN && std::abs(result->points[11] - 4) < 1e-6);
  }
}

TEST(c_model_refuses_bad_sizes_pointers_and_constants) {
  const edmfix_table table = cells(kRanges);
  const auto refuses = [&](const auto& change, const char* text) {
    edmfix_model model = with_known_points();
    change(model);
    edmfix_result* result = nullptr;
    return edmfix_correct_with(&table, nullptr, &model, &result) == EDMFIX_BAD_ARGUMENT &&
           std::string(edmfix_last_error()).find(text) != std::string::npos;
  };
  const edmfix_table empty{};
  CHECK(refuses([](auto& m) { m.size = 0; }, "too small"));
  CHECK(refuses([](auto& m) { m.size += 8; }, "newer header"));
  CHECK(refuses([](auto& m) { m.known_points.coordinates = nullptr; }, "known_points"));
  CHECK(refuses([](auto& m) { m.near_points.count = -1; }, "near_points"));
  CHECK(refuses([&](auto& m) { m.deviations = &empty; }, "model->deviations: "));
  CHECK(refuses([](auto& m) { m.space = 2; }, "space"));
  CHECK(refuses([](auto& m) { m.offsets = 3; }, "offsets"));
  CHECK(refuses([](auto& m) { m.blunders = EDMFIX_AUTO; }, "blunders"));
  CHECK(edmfix_result_adjustment(nullptr) == nullptr);
}

}  // namespace c_model_test
