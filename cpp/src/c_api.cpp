// The C interface: checks pointers and sizes, converts, and turns exceptions into codes.
#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <limits>
#include <memory>
#include <new>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "edmfix/edmfix.h"
#include "edmfix/edmfix.hpp"

namespace edmfix::c_api {
namespace {

static_assert(EDMFIX_CLEAN == static_cast<int>(Status::clean) &&
              EDMFIX_CORRECTED == static_cast<int>(Status::corrected) &&
              EDMFIX_AMBIGUOUS == static_cast<int>(Status::ambiguous) &&
              EDMFIX_INCONSISTENT == static_cast<int>(Status::inconsistent) &&
              EDMFIX_UNVERIFIABLE == static_cast<int>(Status::unverifiable));
static_assert(EDMFIX_OFFSETS_NONE == static_cast<int>(Offsets::none) &&
              EDMFIX_OFFSETS_COMMON == static_cast<int>(Offsets::common) &&
              EDMFIX_OFFSETS_PER_POINT == static_cast<int>(Offsets::per_point) &&
              EDMFIX_BLUNDERS_ANY == static_cast<int>(Blunders::any) &&
              EDMFIX_BLUNDERS_LONG == static_cast<int>(Blunders::too_long) &&
              EDMFIX_FLAT == static_cast<int>(Space::flat) &&
              EDMFIX_SPHERE == static_cast<int>(Space::sphere));

// A fixed buffer, so that reporting a failed allocation needs none.
thread_local std::array<char, 1024> last_error{};

struct BadArgument : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

void require(bool holds, const char* otherwise) {
  if (!holds) throw BadArgument(otherwise);
}

std::int32_t report(std::int32_t code, const char* message) noexcept {
  std::snprintf(last_error.data(), last_error.size(), "%s", message);
  return code;
}

template <typename Work>
std::int32_t guarded(const Work& work) noexcept {
  try {
    work();
    return report(EDMFIX_OK, "");
  } catch (const BadArgument& error) {
    return report(EDMFIX_BAD_ARGUMENT, error.what());
  } catch (const InputError& error) {
    return report(EDMFIX_BAD_INPUT, error.what());
  } catch (const Interrupted& error) {
    return report(EDMFIX_INTERRUPTED, error.what());
  } catch (const std::bad_alloc&) {
    return report(EDMFIX_OUT_OF_MEMORY, "out of memory");
  } catch (const std::length_error&) {
    return report(EDMFIX_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& error) {
    return report(EDMFIX_FAILED, error.what());
  } catch (...) {
    return report(EDMFIX_FAILED, "an unknown exception");
  }
}

// So many 8-byte numbers fill the address space; sums of two such counts cannot overflow.
constexpr std::int64_t kMostNumbers = std::numeric_limits<std::ptrdiff_t>::max() / 8;

std::int64_t product(std::int64_t a, std::int64_t b) {
  require(a == 0 || b <= kMostNumbers / a, "the sizes are too large for any array");
  return a * b;
}

void require_length(bool holds, const char* what, std::int64_t length, std::int64_t needed) {
  if (holds) return;
  throw BadArgument(std::string(what) + " needs " + std::to_string(needed) +
                    " numbers, but its length is " + std::to_string(length));
}

template <typename T>
std::unique_ptr<Source> make_source(const edmfix_table& table) {
  require(reinterpret_cast<std::uintptr_t>(table.data) % alignof(T) == 0,
          "table->data is not aligned for its type");
  const auto* data = static_cast<const T*>(table.data);
  const std::int64_t n = table.n;
  switch (table.layout) {
    case EDMFIX_ROW_MAJOR:
    case EDMFIX_COLUMN_MAJOR: {
      const std::int64_t stride = table.stride == 0 ? n : table.stride;
      require(stride >= n, "table->stride is less than n");
      const std::int64_t needed = product(n - 1, stride) + n;
      // Without a stride, a longer array means that n is wrong.
      require_length(table.stride == 0 ? table.length == needed : table.length >= needed,
                     "the square table", table.length, needed);
      return std::make_unique<ArraySource>(table.layout == EDMFIX_ROW_MAJOR
                                               ? ArraySource::square(data, n, stride, 1)
                                               : ArraySource::square(data, n, 1, stride));
    }
    case EDMFIX_CONDENSED: {
      const std::int64_t needed = product(n - 1, n) / 2;
      require_length(table.length == needed, "the condensed table", table.length, needed);
      return std::make_unique<ArraySource>(ArraySource::condensed(data, needed));
    }
    case EDMFIX_CELLS: {
      require(table.rows != nullptr && table.columns != nullptr,
              "table->rows or table->columns is null");
      std::vector<Cell> cells(table.length);
      for (std::int64_t k = 0; k < table.length; ++k) {
        cells[k] = {table.rows[k], table.columns[k], static_cast<double>(data[k])};
      }
      const double epsilon = ArraySource::square(data, 1, 1).epsilon();
      return std::make_unique<SparseSource>(n, std::move(cells), epsilon);
    }
    default:
      throw BadArgument("table->layout is unknown: " + std::to_string(table.layout));
  }
}

std::unique_ptr<Source> to_source(const edmfix_table* table) {
  require(table != nullptr, "table is null");
  require(table->n > 0, "the table is empty: n must be positive");
  require(table->data != nullptr, "table->data is null");
  require(table->length >= 0, "table->length is negative");
  require(table->n <= kMostNumbers, "the sizes are too large for any array");
  switch (table->type) {
    case EDMFIX_FLOAT64:
      return make_source<double>(*table);
    case EDMFIX_FLOAT32:
      return make_source<float>(*table);
    case EDMFIX_INT32:
      return make_source<std::int32_t>(*table);
    case EDMFIX_INT64:
      return make_source<std::int64_t>(*table);
    default:
      throw BadArgument("table->type is unknown: " + std::to_string(table->type));
  }
}

// Values that make no sense, such as dim = -2, are passed on for the kernel to refuse.
Options to_options(const edmfix_options* given) {
  Options options;
  if (given == nullptr) return options;
  require(given->squared >= EDMFIX_AUTO && given->squared <= 1,
          "options->squared must be 1, 0 or EDMFIX_AUTO");
  if (given->dim != EDMFIX_AUTO) options.dim = given->dim;
  if (given->max_errors != EDMFIX_AUTO) options.max_errors = given->max_errors;
  if (given->noise != double{EDMFIX_AUTO}) options.noise = given->noise;
  if (given->squared != EDMFIX_AUTO) options.squared = given->squared == 1;
  if (given->method != nullptr) options.method = given->method;
  options.threads = given->threads;
  if (given->progress != nullptr) {
    options.progress = [given](double done) { return given->progress(done, given->context) != 0; };
  }
  return options;
}

// The caller's model, which an older header may have made shorter, with defaults for the rest.
edmfix_model whole_model(const edmfix_model* given) {
  edmfix_model model = EDMFIX_DEFAULT_MODEL;
  if (given == nullptr) return model;
  constexpr auto kFirstSize =
      static_cast<std::int64_t>(offsetof(edmfix_model, statistics) + sizeof(model.statistics));
  require(given->size >= kFirstSize, "model->size is too small: start from EDMFIX_DEFAULT_MODEL");
  require(given->size <= model.size, "model->size is that of a newer header than this library's");
  std::memcpy(&model, given, static_cast<std::size_t>(given->size));
  return model;
}

std::vector<Position> to_positions(const edmfix_positions& given, const std::string& name) {
  if (given.count == 0) return {};
  if (given.count < 0 || given.dim <= 0 || given.points == nullptr ||
      given.coordinates == nullptr) {
    throw BadArgument(name + " needs a positive count and dim, points and coordinates");
  }
  product(given.count, given.dim);
  std::vector<Position> positions(given.count);
  for (std::int64_t k = 0; k < given.count; ++k) {
    const double* first = given.coordinates + k * given.dim;
    positions[k] = {given.points[k], {first, first + given.dim}};
  }
  return positions;
}

void add_model(const edmfix_model& model, Options& options) {
  require(model.space >= EDMFIX_AUTO && model.space <= EDMFIX_SPHERE, "model->space is unknown");
  require(model.offsets >= EDMFIX_AUTO && model.offsets <= EDMFIX_OFFSETS_PER_POINT,
          "model->offsets is unknown");
  require(model.blunders == EDMFIX_BLUNDERS_ANY || model.blunders == EDMFIX_BLUNDERS_LONG,
          "model->blunders is unknown");
  options.noise_per_length = model.noise_per_length;
  options.known_points = to_positions(model.known_points, "model->known_points");
  options.near_points = to_positions(model.near_points, "model->near_points");
  if (model.labels != nullptr) {
    options.label = [labels = model.labels](Index point) {
      const bool named = labels[point] != nullptr && *labels[point] != '\0';
      return named ? std::string(labels[point]) : std::to_string(point + 1);
    };
  }
  if (model.radius != double{EDMFIX_AUTO}) options.radius = model.radius;
  if (model.space != EDMFIX_AUTO) options.space = static_cast<Space>(model.space);
  if (model.offsets != EDMFIX_AUTO) options.offsets = static_cast<Offsets>(model.offsets);
  options.blunders = static_cast<Blunders>(model.blunders);
  options.statistics = model.statistics != 0;
  // A program that was written before these fields may leave them all zero.
  if (model.below == 0 && model.above == 0 && model.scale == 0) return;
  if (model.below != HUGE_VAL) options.below = model.below;
  if (model.above != -HUGE_VAL) options.above = model.above;
  options.free_scale = model.scale == double{EDMFIX_FREE};
  if (model.scale != double{EDMFIX_AUTO} && !options.free_scale) options.scale = model.scale;
}

std::unique_ptr<Source> to_deviations(const edmfix_table* table) {
  try {
    return table == nullptr ? nullptr : to_source(table);
  } catch (const BadArgument& error) {
    throw BadArgument(std::string("model->deviations: ") + error.what());
  }
}

// The C view, with the storage that it points into.
class OwnedResult : public edmfix_result {
 public:
  explicit OwnedResult(Result result) : edmfix_result{}, result_(std::move(result)) {
    for (const Error& e : result_.errors) {
      errors_.push_back({e.i, e.j, e.observed, e.corrected, e.score, e.uncertainty});
    }
    for (const Edit& e : result_.edits)
      edits_.push_back({e.row, e.column, e.observed, e.corrected});
    for (const Candidate& c : result_.candidates) {
      candidates_.push_back({c.i, c.j, c.observed, c.low, c.high});
    }
    for (const auto& [i, j] : result_.unchecked) unchecked_.push_back({i, j});
    faulty_points_.assign(result_.faulty_points.begin(), result_.faulty_points.end());

    status = static_cast<std::int32_t>(result_.status);
    squared = result_.squared ? 1 : 0;
    n = result_.points.rows();
    dim = result_.points.cols();
    noise = result_.noise;
    points = result_.points.data();
    expose(errors_, errors, error_count);
    expose(edits_, edits, edit_count);
    expose(candidates_, candidates, candidate_count);
    expose(unchecked_, unchecked, unchecked_count);
    expose(faulty_points_, faulty_points, faulty_point_count);
    noise_model = result_.noise_model.c_str();
    method = result_.method.c_str();
    message = result_.message.c_str();
    fill_adjustment();
  }
  OwnedResult(const OwnedResult&) = delete;
  OwnedResult& operator=(const OwnedResult&) = delete;

  const edmfix_adjustment& adjustment() const { return adjustment_; }

 private:
  void fill_adjustment() {
    for (const auto& [i, j] : result_.suggestions) suggestions_.push_back({i, j});
    const std::vector<AdjustedReading> readings = std::move(result_.readings);
    readings_.reserve(readings.size());
    for (const AdjustedReading& r : readings) {
      readings_.push_back(
          {r.i, r.j, r.observed, r.fitted, r.sigma, r.redundancy, r.score, r.detectable});
    }
    result_.offsets.resize(n);
    adjustment_.size = sizeof(edmfix_adjustment);
    adjustment_.space = static_cast<std::int32_t>(result_.space);
    adjustment_.has_statistics = result_.has_statistics ? 1 : 0;
    adjustment_.radius = result_.radius;
    adjustment_.scale = result_.scale;
    adjustment_.headline = result_.headline.c_str();
    for (const std::string& caveat : result_.caveats) caveats_.push_back(caveat.c_str());
    expose(caveats_, adjustment_.caveats, adjustment_.caveat_count);
    adjustment_.offsets = result_.offsets.data();
    expose(suggestions_, adjustment_.suggestions, adjustment_.suggestion_count);
    expose(readings_, adjustment_.readings, adjustment_.reading_count);
    adjustment_.covariances = result_.covariances.empty() ? nullptr : result_.covariances.data();
    adjustment_.estimates = result_.error_bounds.empty() ? nullptr : result_.estimates.data();
    adjustment_.error_bounds = result_.error_bounds.empty() ? nullptr : result_.error_bounds.data();
    adjustment_.chances = result_.chances.data();
  }

  template <typename T>
  static void expose(const std::vector<T>& items, const T*& first, std::int64_t& count) {
    first = items.data();
    count = static_cast<std::int64_t>(items.size());
  }

  Result result_;
  std::vector<edmfix_error> errors_;
  std::vector<edmfix_edit> edits_;
  std::vector<edmfix_candidate> candidates_;
  std::vector<edmfix_pair> unchecked_;
  std::vector<std::int64_t> faulty_points_;
  std::vector<edmfix_pair> suggestions_;
  std::vector<edmfix_reading> readings_;
  std::vector<const char*> caveats_;
  edmfix_adjustment adjustment_{};
};

}  // namespace
}  // namespace edmfix::c_api

edmfix_options edmfix_default_options(void) {
  return {EDMFIX_AUTO, EDMFIX_AUTO, EDMFIX_AUTO, EDMFIX_AUTO, 0, nullptr, nullptr, nullptr};
}

int32_t edmfix_correct(const edmfix_table* table, const edmfix_options* options,
                       edmfix_result** result) {
  return edmfix_correct_with(table, options, nullptr, result);
}

int32_t edmfix_correct_with(const edmfix_table* table, const edmfix_options* options,
                            const edmfix_model* model, edmfix_result** result) {
  using namespace edmfix::c_api;
  return guarded([&] {
    require(result != nullptr, "result is null");
    *result = nullptr;
    const auto source = to_source(table);
    const edmfix_model whole = whole_model(model);
    const auto deviations = to_deviations(whole.deviations);
    edmfix::Options all = to_options(options);
    add_model(whole, all);
    all.deviations = deviations.get();
    *result = new OwnedResult(edmfix::correct(*source, all));
  });
}

const edmfix_adjustment* edmfix_result_adjustment(const edmfix_result* result) {
  if (result == nullptr) return nullptr;
  return &static_cast<const edmfix::c_api::OwnedResult*>(result)->adjustment();
}

void edmfix_free_result(edmfix_result* result) {
  delete static_cast<edmfix::c_api::OwnedResult*>(result);
}

int32_t edmfix_embed(const edmfix_table* table, const edmfix_options* options, double* points,
                     int64_t length) {
  using namespace edmfix::c_api;
  return guarded([&] {
    require(options != nullptr && options->dim > 0, "edmfix_embed needs options->dim");
    require(points != nullptr, "points is null");
    const auto source = to_source(table);
    const std::int64_t needed = product(table->n, options->dim);
    require_length(length == needed, "points", length, needed);
    const edmfix::Matrix P = edmfix::embed(*source, to_options(options));
    std::copy_n(P.data(), P.size(), points);
  });
}

const char* edmfix_last_error(void) { return edmfix::c_api::last_error.data(); }

const char* edmfix_status_name(int32_t status) {
  if (status < EDMFIX_CLEAN || status > EDMFIX_UNVERIFIABLE) return "unknown";
  return edmfix::to_string(static_cast<edmfix::Status>(status));
}

const char* edmfix_version(void) { return EDMFIX_VERSION; }
