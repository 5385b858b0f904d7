#include "table/table.hpp"

#include <algorithm>
#include <cmath>

#include "core/instructions.hpp"
#include "core/memory.hpp"
#include "core/sample.hpp"
#include "core/tolerance.hpp"
#include "edmfix/sources.hpp"

namespace edmfix::detail {
namespace {

// The noise models square a squared distance, which must stay within the range of a double.
constexpr double kLargestTypicalEntry = 1e70;
// Past this, sums of squared distances could overflow; no good entry comes near it.
constexpr double kLargestSquaredEntry = 1e200;

double squared_entry(double value, bool squared) {
  const double result = squared ? value : value < 0 ? kInfinity : value * value;
  return std::abs(result) > kLargestSquaredEntry ? kInfinity : result;
}

bool is_empty_cell(double value) { return value == 0 || std::isnan(value); }

// Whether the lower triangle is empty where the upper one is not, a stray cell in ten aside.
template <class Block>
bool lower_is_blank(const Block& block) {
  Index empty = 0;
  Index filled = 0;
  for (Index i = 0; i < block.rows(); ++i) {
    for (Index j = 0; j < i; ++j) {
      const double upper = block(j, i);
      if (!is_empty_cell(block(i, j))) {
        ++filled;
      } else if (std::isnan(upper) ? block(i, j) == 0 : upper != 0) {
        ++empty;
      }
    }
  }
  return empty > 9 * filled;
}

// A chunked file is decoded wherever the rows and columns of the sample cross. So in a large table
// they lie in a few windows, spread over it.
Indices sample_points(Index n) {
  constexpr Index kWindows = 5;
  constexpr Index kLeastWindow = 64;
  const Index width = n / kLeastWindow;
  if (width < kLeastWindow) return spread_sample(n, Table::kSampleSize);
  Indices points = spread_sample(kWindows * width, Table::kSampleSize);
  for (Index& point : points) point += point / width * ((n - kWindows * width) / (kWindows - 1));
  return points;
}

}  // namespace

Table::Table(const Source& source, const Options& options)
    : source_(&source), options_(&options), squared_(options.squared.value_or(false)) {
  if (source.cells() != nullptr) return;
  const Indices points = sample_points(size());
  sample_ = stored_block(points);
  if (!source.symmetric()) {
    if (lower_is_blank(sample_)) {
      blank_ = Blank::lower;
    } else if (lower_is_blank(sample_.transpose())) {
      blank_ = Blank::upper;
    }
  }
  std::vector<Cell> diagonal;
  std::vector<double> entries;
  entries.reserve(sample_.size());
  double largest = 0;
  for (Index a = 0; a < sample_.rows(); ++a) {
    diagonal.push_back({points[a], points[a], sample_(a, a)});
    for (Index b = 0; b < sample_.cols(); ++b) {
      double& value = sample_(a, b);
      if (!measured({points[a], points[b], value})) value = kNaN;
      if (a == b || value == 0 || !std::isfinite(value)) continue;
      entries.push_back(std::abs(value));
      largest = std::max(largest, std::abs(value));
    }
  }
  check_diagonal(diagonal, largest);
  check_magnitude(entries);
}

std::string Table::name(Index point) const {
  return options_->label ? options_->label(point) : std::to_string(point + 1);
}

bool Table::measured(const Cell& cell) const {
  if (cell.value != 0) return !std::isnan(cell.value);
  return !((blank_ == Blank::lower && cell.row > cell.column) ||
           (blank_ == Blank::upper && cell.row < cell.column));
}

double Table::to_squared(double value) const { return squared_entry(value, squared_); }

double Table::from_squared(double value) const {
  return squared_ ? std::max(value, 0.0) : std::sqrt(std::max(value, 0.0));
}

Matrix Table::stored_block(const Indices& points) const {
  const auto count = static_cast<Index>(points.size());
  if (count == size() && count == sample_.rows() && std::is_sorted(points.begin(), points.end())) {
    return sample_;
  }
  Matrix block(count, count);
  source_->read(points, points, block.data());
  if (blank_ == Blank::none) return block;
  for (Index a = 0; a < count; ++a) {
    for (Index b = 0; b < count; ++b) {
      if (!measured({points[a], points[b], block(a, b)})) block(a, b) = kNaN;
    }
  }
  return block;
}

Matrix Table::filled(Matrix stored) {
  for (Index a = 0; a < stored.rows(); ++a) {
    for (Index b = 0; b < stored.cols(); ++b) {
      if (std::isnan(stored(a, b))) stored(a, b) = stored(b, a);
    }
  }
  return stored;
}

Matrix Table::squared_block(Matrix stored) const {
  stored = filled(std::move(stored));
  for (Index k = 0; k < stored.size(); ++k) stored.data()[k] = to_squared(stored.data()[k]);
  stored.diagonal().setZero();
  return stored;
}

Matrix Table::stored_rows(const Indices& points) const {
  const Index n = size();
  const auto count = static_cast<Index>(points.size());
  Matrix rows = large_matrix(count, n);
  if (count == 0) return rows;
  source_->read_rows(points, rows.data());
  for (Index a = 0; a < count; ++a) rows(a, points[a]) = 0;
  if (source_->symmetric() || (blank_ == Blank::none && !std::isnan(rows.sum()))) return rows;

  Indices holes;
  for (Index j = 0; j < n; ++j) {
    for (Index a = 0; a < count; ++a) {
      if (measured({points[a], j, rows(a, j)})) continue;
      holes.push_back(j);
      break;
    }
  }
  if (holes.empty()) return rows;
  Matrix mirror(static_cast<Index>(holes.size()), count);
  source_->read(holes, points, mirror.data());
  for (Index h = 0; h < mirror.rows(); ++h) {
    for (Index a = 0; a < count; ++a) {
      double& value = rows(a, holes[h]);
      if (measured({points[a], holes[h], value})) continue;
      value = measured({holes[h], points[a], mirror(h, a)}) ? mirror(h, a) : kNaN;
    }
  }
  return rows;
}

const double* Table::row_in_place(Index point) const {
  const auto* array = dynamic_cast<const ArraySource*>(source_);
  if (array == nullptr || array->symmetric() || array->numbers().type != Number::float64 ||
      array->column_stride() != 1 || blank_ != Blank::none || sample_.hasNaN()) {
    return nullptr;
  }
  return static_cast<const double*>(array->numbers().data) + point * array->row_stride();
}

const double* Table::squares_in_place(Index point) const {
  const double* row = squared_ ? row_in_place(point) : nullptr;
  if (row == nullptr || row[point] != 0) return nullptr;
  const Index strays = vectorised([row, count = size()] {
    Index sum = 0;
    for (Index k = 0; k < count; ++k) sum += std::abs(row[k]) <= kLargestSquaredEntry ? 0 : 1;
    return sum;
  });
  return strays == 0 ? row : nullptr;
}

Matrix Table::rows(const Indices& points) const {
  Matrix rows = stored_rows(points);
  vectorised([values = rows.data(), count = rows.size(), squared = squared_] {
    for (Index k = 0; k < count; ++k) values[k] = squared_entry(values[k], squared);
  });
  return rows;
}

void Table::check_diagonal(const std::vector<Cell>& diagonal, double largest_entry) const {
  // The square root of a rounding error is what a plain table may hold in place of a zero.
  const double zero = largest_entry * std::sqrt(Tolerance(epsilon(), 1, 0).flat());
  std::vector<Cell> strays;
  std::size_t count = 0;
  for (const Cell& cell : diagonal) {
    if (!std::isnan(cell.value)) ++count;
    if (std::abs(cell.value) > zero) strays.push_back(cell);
  }
  if (strays.size() < 2 || 2 * strays.size() <= count) return;
  throw InputError("the diagonal is mostly not zero (point " + name(strays[0].row) + " is " +
                   to_text(strays[0].value) +
                   " from itself), so this is no distance matrix; is it a table of similarities "
                   "or coordinates?");
}

std::string named_points(const Table& table, const Indices& points) {
  constexpr Index kMostNamed = 6;
  const auto count = static_cast<Index>(points.size());
  const Index shown = count <= kMostNamed ? count : kMostNamed - 1;
  std::string text = count == 1 ? "point " : "points ";
  for (Index k = 0; k < shown; ++k) {
    if (k > 0) text += k + 1 == count ? " and " : ", ";
    text += table.name(points[k]);
  }
  return shown == count ? text : text + " and " + std::to_string(count - shown) + " more";
}

void check_magnitude(const std::vector<double>& entries) {
  const auto out_of_range = [](double value) {
    return value > kLargestTypicalEntry || value < 1 / kLargestTypicalEntry;
  };
  const auto count = std::count_if(entries.begin(), entries.end(), out_of_range);
  if (2 * static_cast<std::size_t>(count) <= entries.size()) return;
  throw InputError("most entries, such as " +
                   to_text(*std::find_if(entries.begin(), entries.end(), out_of_range)) +
                   ", are outside the supported range of 1e-70 to 1e70; change the unit");
}

}  // namespace edmfix::detail
