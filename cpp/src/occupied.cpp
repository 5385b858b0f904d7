#include "occupied.hpp"

#include <algorithm>

#include "core/tolerance.hpp"
#include "core/values.hpp"

namespace edmfix::detail {
namespace {

constexpr Index kFewIdle = 1000;
// Past this many numbers, arrays that are nearly all NaN wait until they are asked for.
constexpr Index kMostUnasked = 1'000'000;

}  // namespace

bool Occupied::pays(const Source& distances, const Options& options) {
  const std::vector<Cell>* cells = distances.cells();
  if (cells == nullptr || cells->empty()) return false;
  if (options.deviations != nullptr && options.deviations->cells() == nullptr) return false;
  const Index most =
      2 * count_of(*cells) + count_of(options.known_points) + count_of(options.near_points);
  return distances.size() > 2 * most + kFewIdle;
}

Occupied::Occupied(const Source& distances, const Options& options)
    : size_(distances.size()), options_(options) {
  for (const Cell& cell : *distances.cells())
    points_.insert(points_.end(), {cell.row, cell.column});
  for (const auto* positions : {&options.known_points, &options.near_points}) {
    for (const Position& position : *positions) points_.push_back(position.point);
  }
  std::sort(points_.begin(), points_.end());
  points_.erase(std::unique(points_.begin(), points_.end()), points_.end());
  for (auto* positions : {&options_.known_points, &options_.near_points}) {
    for (Position& position : *positions) position.point = place(position.point);
  }
  options_.label = [this, label = options.label](Index k) {
    return label ? label(points_[k]) : std::to_string(points_[k] + 1);
  };
  cells_.emplace(cut(*distances.cells(), distances.epsilon()));
  if (const Source* deviations = options.deviations)
    options_.deviations = &deviations_.emplace(cut(*deviations->cells(), deviations->epsilon()));
}

// -1 for an idle point.
Index Occupied::place(Index point) const {
  const auto found = std::lower_bound(points_.begin(), points_.end(), point);
  return found != points_.end() && *found == point ? found - points_.begin() : -1;
}

SparseSource Occupied::cut(const std::vector<Cell>& cells, double epsilon) const {
  std::vector<Cell> kept;
  for (const Cell& cell : cells) {
    const Cell placed{place(cell.row), place(cell.column), cell.value};
    if (placed.row >= 0 && placed.column >= 0) kept.push_back(placed);
  }
  return {count_of(points_), std::move(kept), epsilon};
}

Result Occupied::widened(Result result) const {
  const auto rename = [&](auto& items, auto first, auto second) {
    for (auto& item : items) {
      item.*first = points_[item.*first];
      item.*second = points_[item.*second];
    }
  };
  using Pair = std::pair<Index, Index>;
  rename(result.errors, &Error::i, &Error::j);
  rename(result.edits, &Edit::row, &Edit::column);
  rename(result.candidates, &Candidate::i, &Candidate::j);
  rename(result.readings, &AdjustedReading::i, &AdjustedReading::j);
  rename(result.unchecked, &Pair::first, &Pair::second);
  rename(result.suggestions, &Pair::first, &Pair::second);
  for (Index& point : result.faulty_points) point = points_[point];

  if (!options_.statistics && size_ * result.dim > kMostUnasked) {
    result.has_statistics = false;
    result.estimates = Matrix();
    result.readings.clear();
    for (auto* values : {&result.error_bounds, &result.covariances, &result.chances})
      values->clear();
  }
  for (Matrix* rows : {&result.points, &result.estimates}) {
    if (rows->size() == 0) continue;
    Matrix all = Matrix::Constant(size_, rows->cols(), kNaN);
    for (Index k = 0; k < rows->rows(); ++k) all.row(points_[k]) = rows->row(k);
    *rows = std::move(all);
  }
  const auto spread = [&](std::vector<double>& values, double idle) {
    const Index width = count_of(values) / count_of(points_);
    std::vector<double> all(size_ * width, idle);
    for (Index k = 0; k < count_of(points_); ++k)
      std::copy_n(values.begin() + k * width, width, all.begin() + points_[k] * width);
    values = std::move(all);
  };
  const auto& offsets = result.offsets;
  const bool common =
      !offsets.empty() && std::equal(offsets.begin() + 1, offsets.end(), offsets.begin());
  spread(result.offsets, common ? offsets[0] : kNaN);
  spread(result.error_bounds, kInfinity);
  spread(result.covariances, kNaN);
  return result;
}

}  // namespace edmfix::detail
