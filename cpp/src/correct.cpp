// The library's entry points: check the options, run the method, put the verdict in words.
#include <algorithm>
#include <cmath>
#include <optional>

#include "automatic.hpp"
#include "core/values.hpp"
#include "edmfix/edmfix.hpp"
#include "findings/findings.hpp"
#include "measured_way.hpp"
#include "occupied.hpp"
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

bool is_free(double coordinate) { return std::isnan(coordinate); }

bool has_heights(const Options& options) {
  return options.space != Space::sphere && options.dim.value_or(0) <= 3;
}

void check_side(const Options& options) {
  if (!options.below && !options.above) return;
  for (const auto& [name, limit] :
       {std::pair("below", options.below), std::pair("above", options.above)}) {
    if (limit && !(std::abs(*limit) < 1e70))
      throw InputError(std::string(name) + " must be finite, not " + detail::to_text(*limit));
  }
  if (options.below && options.above && !(*options.above < *options.below)) {
    throw InputError("no point can lie both below " + detail::to_text(*options.below) +
                     " and above " + detail::to_text(*options.above));
  }
  const std::string name = options.below ? "below" : "above";
  if (!has_heights(options)) throw InputError(name + " is for flat space of up to 3 dimensions");
  const auto& known = options.known_points;
  const Index count = std::count_if(
      known.begin(), known.end(), [](const Position& p) { return !is_free(p.coordinates.back()); });
  if (count < options.dim.value_or(1)) {
    throw InputError(name +
                     " needs known points that say which way is up: one last coordinate for each "
                     "dimension, but " +
                     detail::counted(count, "is", "are") + " given");
  }
}

void check_scale(const Options& options) {
  if (options.scale && !(*options.scale > 1e-30 && *options.scale < 1e30)) {
    throw InputError("scale must be from 1e-30 to 1e30, not " + detail::to_text(*options.scale));
  }
  if (options.free_scale && options.scale)
    throw InputError("give either a scale or a free one, not both");
  if (options.free_scale && options.known_points.empty()) {
    throw InputError("a free scale needs known points that fix a length, and there are none");
  }
}

void check_positions(const std::vector<Position>& positions, const std::string& kind,
                     const Options& options, const detail::Table& table) {
  const Index width = options.dim.value_or(0);
  detail::Flags seen(positions.empty() ? 0 : table.size(), 0);
  for (const Position& position : positions) {
    if (position.point < 0 || position.point >= table.size()) {
      throw InputError("the " + kind + " point with index " + std::to_string(position.point) +
                       " is not among the table's " + std::to_string(table.size()));
    }
    const std::string point = "the " + kind + " point " + table.name(position.point);
    const auto& x = position.coordinates;
    if (std::exchange(seen[position.point], 1)) throw InputError(point + " is given twice");
    if (detail::count_of(x) != width) {
      throw InputError(point + " has " +
                       detail::counted(detail::count_of(x), "coordinate", "coordinates") +
                       ", but needs " + std::to_string(width));
    }
    const Index free = kind == "known" ? std::count_if(x.begin(), x.end(), is_free) : 0;
    if (free == width) throw InputError(point + " has no coordinate");
    if (free + std::count_if(x.begin(), x.end(), [](double c) { return std::abs(c) < 1e70; }) <
        width) {
      throw InputError(point + " has a coordinate that is not finite, or is past 1e70");
    }
    if (free > 0 && !has_heights(options)) {
      throw InputError(
          point + " lacks a coordinate, which it may only in flat space of up to 3 dimensions");
    }
  }
}

// The options with what they imply: a dimension from positions, and the sphere from its radius.
Options completed(Options options, const detail::Table& table) {
  if (!(options.noise_per_length >= 0 && std::isfinite(options.noise_per_length))) {
    throw InputError("the noise per length must be finite and not negative, not " +
                     detail::to_text(options.noise_per_length));
  }
  if (options.deviations != nullptr) {
    if (options.noise || options.noise_per_length > 0) {
      throw InputError("give either a noise level or a table of standard deviations, not both");
    }
    if (options.deviations->size() != table.size()) {
      throw InputError("the standard deviations are for " +
                       std::to_string(options.deviations->size()) +
                       " points, but the distances for " + std::to_string(table.size()));
    }
  }
  if (options.radius) {
    if (!(*options.radius > 0 && *options.radius < 1e70)) {
      throw InputError("radius must be positive and finite, not " +
                       detail::to_text(*options.radius));
    }
    if (options.space == Space::flat) throw InputError("a radius needs the sphere, not flat space");
    options.space = Space::sphere;
  }
  const bool round = options.space == Space::sphere;
  if (round && options.dim && *options.dim != 2 && *options.dim != 3) {
    throw InputError("points on a sphere have 3 coordinates, so dim cannot be " +
                     std::to_string(*options.dim));
  }
  if (round) options.dim = 3;
  for (const auto* positions : {&options.known_points, &options.near_points}) {
    if (positions->empty()) continue;
    if (!options.dim)
      options.dim =
          std::clamp<Index>(detail::count_of(positions->front().coordinates), 1, kMostDim);
    check_positions(*positions, positions == &options.known_points ? "known" : "near", options,
                    table);
  }
  if (round && !options.radius && !options.known_points.empty()) {
    double sum = 0;
    for (const auto& [point, x] : options.known_points)
      sum += std::sqrt(detail::dot(x.data(), x.data(), 3));
    options.radius = sum / static_cast<double>(options.known_points.size());
  }
  check_side(options);
  check_scale(options);
  for (const Position& known : options.known_points) {
    const double* x = known.coordinates.data();
    if (round && !(std::abs(std::sqrt(detail::dot(x, x, 3)) / *options.radius - 1) < 0.01)) {
      throw InputError("the known point " + table.name(known.point) +
                       " is not on the sphere of radius " + detail::to_text(*options.radius) +
                       " about the origin");
    }
  }
  const bool modelled = round || !options.known_points.empty() || options.deviations != nullptr ||
                        options.noise_per_length > 0 || options.blunders != Blunders::any ||
                        options.offsets.value_or(Offsets::none) != Offsets::none;
  if (modelled && options.method != "auto") {
    throw InputError("method '" + options.method +
                     "' is for exact, flat tables with nothing else known; use method 'auto'");
  }
  return options;
}

// The exact way settles a doubt by measuring its pairs again.
void suggest_repeats(Result& result) {
  constexpr std::size_t kMost = 1000;
  for (const Candidate& candidate : result.candidates)
    result.suggestions.emplace_back(candidate.i, candidate.j);
  auto& pairs = result.suggestions;
  pairs.erase(std::unique(pairs.begin(), pairs.end()), pairs.end());
  if (pairs.empty())
    pairs.assign(result.unchecked.begin(),
                 result.unchecked.begin() + std::min(kMost, result.unchecked.size()));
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

// With no known point to hold it against, a scale only changes the unit of the points. So the work
// is done in the unit of the readings. Returns the scale that was taken out.
double take_out_scale(Options& options) {
  if (!options.known_points.empty()) return 1;
  const double scale = std::exchange(options.scale, std::nullopt).value_or(1);
  if (options.radius) *options.radius *= scale;
  for (Position& position : options.near_points) {
    for (double& x : position.coordinates) x *= scale;
  }
  return scale;
}

void put_back_scale(double scale, Result& result) {
  if (scale == 1) return;
  result.scale = scale;
  result.radius /= scale;
  result.points /= scale;
  result.estimates /= scale;
  for (double& bound : result.error_bounds) bound /= scale;
  for (double& covariance : result.covariances) covariance /= scale * scale;
}

Result solve_occupied(const detail::Table& table, const Options& options,
                      detail::Control& control) {
  if (!detail::Occupied::pays(table.source(), options))
    return detail::solve_auto(table, options, control);
  const detail::Occupied part(table.source(), options);
  const detail::Table smaller(part.source(), part.options());
  return part.widened(detail::solve_auto(smaller, part.options(), control));
}

}  // namespace

Result correct(const Source& distances, const Options& given) {
  check_request(distances, given);
  const auto full = given.method == "auto" ? as_full_table(distances) : std::nullopt;
  if (full) return correct(*full, given);
  detail::Control control(given);
  const detail::Table table(distances, given);
  Options options = completed(given, table);
  const double scale = take_out_scale(options);
  Result result = options.method == "auto"
                      ? solve_occupied(table, options, control)
                      : detail::solve_with_method(table, options, detail::solve_auto, control);
  std::string method = result.method.empty() ? options.method : result.method;
  if (options.method != "auto") detail::align_to_near(table, options, result);
  const double radius = std::exchange(result.radius, result.radius / scale);
  detail::describe(result, table, options);
  if (result.space == Space::sphere) result.radius = radius;
  if (result.suggestions.empty()) suggest_repeats(result);
  if (result.offsets.empty()) result.offsets.assign(table.size(), 0);
  detail::add_exact_estimates(table, control, result);
  if (options.statistics && !result.has_statistics)
    detail::add_statistics(table, options, control, result);
  result.method = std::move(method);
  if (options.scale) result.scale = *options.scale;
  put_back_scale(scale, result);
  return result;
}

Matrix embed(const Source& distances, const Options& options) {
  check_request(distances, options);
  if (!options.dim) throw InputError("embed needs dim");
  detail::Control control(options);
  const detail::Table table(distances, options);
  Options plain = options;
  plain.offsets = Offsets::none;
  return detail::centred(detail::embed_auto(table, plain, control), *options.dim);
}

}  // namespace edmfix
