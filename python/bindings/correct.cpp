// correct and embed.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "edmfix/edmfix.hpp"
#include "gil.hpp"
#include "table/table.hpp"

namespace py = pybind11;

namespace {

// The progress callback is also where Ctrl-C is noticed, so there always is one.
std::function<bool(double)> progress_callback(const py::object& progress) {
  // Taking the GIL back can cost a busy interpreter's switch interval; a short call is spared it.
  const auto quiet_until = std::chrono::steady_clock::now() + std::chrono::milliseconds(20);
  return [&progress, quiet_until](double done) {
    if (progress.is_none() && std::chrono::steady_clock::now() < quiet_until) return true;
    const edmfix::bindings::Locked gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (!progress.is_none()) edmfix::bindings::call_python(progress, done);
    return true;
  };
}

py::array take_matrix(edmfix::Matrix&& matrix) {
  auto owned = std::make_unique<edmfix::Matrix>(std::move(matrix));
  const edmfix::Matrix& points = *owned;
  const py::capsule owner(owned.release(), [](void* p) { delete static_cast<edmfix::Matrix*>(p); });
  return py::array_t<double>({points.rows(), points.cols()}, points.data(), owner);
}

// Python lays a dtype over these bytes when a field is first read; most never are.
template <typename Record>
py::bytearray bytes_of(const std::vector<Record>& records) {
  static_assert(sizeof(edmfix::Index) == sizeof(py::ssize_t));
  return {reinterpret_cast<const char*>(records.data()), records.size() * sizeof(Record)};
}

// The vector's own memory as an array of `Item`, without a copy.
template <typename Item, typename Record>
py::array take_vector(std::vector<Record>&& records) {
  const std::size_t bytes = records.size() * sizeof(Record);
  const auto count = static_cast<py::ssize_t>(bytes / sizeof(Item));
  auto owned = std::make_unique<std::vector<Record>>(std::move(records));
  const auto* items = reinterpret_cast<const Item*>(owned->data());
  const py::capsule owner(owned.release(),
                          [](void* p) { delete static_cast<std::vector<Record>*>(p); });
  return py::array_t<Item>(count, items, owner);
}

std::vector<edmfix::Position> positions_of(const py::handle& pairs) {
  std::vector<edmfix::Position> positions;
  for (const py::handle pair : pairs) {
    auto [point, coordinates] = pair.cast<std::pair<edmfix::Index, std::vector<double>>>();
    positions.push_back({point, std::move(coordinates)});
  }
  return positions;
}

// `model` holds only what was given, under the names of `Options`; an enumerator is its number.
void set_model(edmfix::Options& options, const py::dict& model) {
  for (const auto& [key, value] : model) {
    const auto name = key.cast<std::string>();
    if (name == "noise_per_length") {
      options.noise_per_length = value.cast<double>();
    } else if (name == "deviations") {
      options.deviations = value.cast<const edmfix::Source*>();
    } else if (name == "known_points") {
      options.known_points = positions_of(value);
    } else if (name == "near_points") {
      options.near_points = positions_of(value);
    } else if (name == "offsets") {
      options.offsets = static_cast<edmfix::Offsets>(value.cast<int>());
    } else if (name == "blunders") {
      options.blunders = static_cast<edmfix::Blunders>(value.cast<int>());
    } else if (name == "space") {
      options.space = static_cast<edmfix::Space>(value.cast<int>());
    } else if (name == "radius") {
      options.radius = value.cast<double>();
    } else if (name == "below") {
      options.below = value.cast<double>();
    } else if (name == "above") {
      options.above = value.cast<double>();
    } else if (name == "scale") {
      options.scale = value.cast<double>();
    } else if (name == "free_scale") {
      options.free_scale = value.cast<bool>();
    } else if (name == "statistics") {
      options.statistics = value.cast<bool>();
    } else {
      throw py::key_error(name);
    }
  }
}

py::object take_offsets(edmfix::Result& r) {
  if (std::all_of(r.offsets.begin(), r.offsets.end(), [](double x) { return x == 0; })) {
    return py::none();
  }
  return take_vector<double>(std::move(r.offsets));
}

py::object take_statistics(edmfix::Result& r) {
  if (!r.has_statistics) return py::none();
  return py::make_tuple(take_vector<unsigned char>(std::move(r.readings)),
                        take_vector<double>(std::move(r.covariances)),
                        take_vector<double>(std::move(r.chances)));
}

py::object take_estimates(edmfix::Result& r) {
  if (r.error_bounds.empty()) return py::none();
  return py::make_tuple(take_matrix(std::move(r.estimates)),
                        take_vector<double>(std::move(r.error_bounds)));
}

py::tuple run_correct(const edmfix::Source& source, std::optional<edmfix::Index> dim,
                      std::optional<bool> squared, std::optional<double> noise, std::string method,
                      std::optional<edmfix::Index> max_errors, int threads,
                      const py::object& progress, const py::object& labels, const py::dict& model) {
  edmfix::Options options;
  set_model(options, model);
  options.dim = dim;
  options.squared = squared;
  options.noise = noise;
  options.method = std::move(method);
  options.max_errors = max_errors;
  options.threads = threads;
  options.progress = progress_callback(progress);
  if (!labels.is_none()) {
    options.label = [&labels](edmfix::Index point) {
      const edmfix::bindings::Locked gil;
      const py::str label(labels[py::int_(point)]);
      return label.attr("encode")("utf-8", "backslashreplace").cast<std::string>();
    };
  }
  edmfix::Result r = [&] {
    const edmfix::bindings::Unlocked unlocked;
    return edmfix::correct(source, options);
  }();
  return py::make_tuple(
      edmfix::to_string(r.status), take_matrix(std::move(r.points)), r.dim, r.squared, r.noise,
      r.noise_model, r.message,
      py::make_tuple(bytes_of(r.errors), bytes_of(r.edits), bytes_of(r.candidates),
                     bytes_of(r.unchecked), bytes_of(r.faulty_points), r.trace.blocks,
                     r.trace.caught, r.trace.steps),
      r.method, r.space == edmfix::Space::sphere ? py::cast(r.radius) : py::none(), take_offsets(r),
      bytes_of(r.suggestions), take_statistics(r), take_estimates(r), r.scale,
      py::tuple(py::cast(r.caveats)), r.headline);
}

py::array run_embed(const edmfix::Source& source, edmfix::Index dim, std::optional<bool> squared) {
  const py::object silent = py::none();
  edmfix::Options options;
  options.dim = dim;
  options.squared = squared;
  options.progress = progress_callback(silent);
  return take_matrix([&] {
    const edmfix::bindings::Unlocked unlocked;
    return edmfix::embed(source, options);
  }());
}

// The sign of row - column in the triangle that a triangular table leaves blank, else 0.
int blank_side(const edmfix::Source& source) {
  const edmfix::Options options;
  const edmfix::detail::Blank blank = edmfix::detail::Table(source, options).blank();
  if (blank == edmfix::detail::Blank::none) return 0;
  return blank == edmfix::detail::Blank::lower ? 1 : -1;
}

}  // namespace

void bind_correct(py::module_& m) {
  m.def("correct", run_correct);
  m.def("embed", run_embed);
  m.def("blank_side", blank_side);
}
