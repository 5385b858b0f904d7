// The C interface: checks pointers and sizes, converts, and turns exceptions into codes.
#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdio>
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
  }
  OwnedResult(const OwnedResult&) = delete;
  OwnedResult& operator=(const OwnedResult&) = delete;

 private:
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
};

}  // namespace
}  // namespace edmfix::c_api

edmfix_options edmfix_default_options(void) {
  return {EDMFIX_AUTO, EDMFIX_AUTO, EDMFIX_AUTO, EDMFIX_AUTO, 0, nullptr, nullptr, nullptr};
}

int32_t edmfix_correct(const edmfix_table* table, const edmfix_options* options,
                       edmfix_result** result) {
  using namespace edmfix::c_api;
  return guarded([&] {
    require(result != nullptr, "result is null");
    *result = nullptr;
    const auto source = to_source(table);
    *result = new OwnedResult(edmfix::correct(*source, to_options(options)));
  });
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
