#include "scan/scanner.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <numeric>
#include <utility>

#include "core/memory.hpp"
#include "scan/checksums.hpp"
#include "table/layout.hpp"

namespace edmfix::detail {
namespace {

// A task is a band of rows. It meets the columns a tile at a time, so that the tile's panels stay
// in cache while each strip of the band passes them. Tiles are wide, since long runs read fastest,
// unless the cells must first be converted: those should stay in the first-level cache.
constexpr Index kBandRows = 64;
constexpr Index kTileBytes = Index{1} << 18;
constexpr Index kWidestTile = 16384;
constexpr Index kWidestStagedTile = kRun;

// Starting a thread takes about as long as scanning this many cells.
constexpr Index kCellsWorthAThread = Index{1} << 18;

constexpr Index kLineBytes = 64;

// Cells in memory, row by row: cell (i, j) is numbers[row_offset(i) + j * column_stride].
struct Region {
  Numbers numbers;
  Span rows;
  Span columns;
  Index row_stride = 0;
  Index column_stride = 1;
  Index origin = 0;
  Index condensed_size = 0;  // n for a condensed vector, which holds only the cells with i < j
  bool transposed = false;   // whether (i, j) here is cell (j, i) of the table

  Index row_offset(Index i) const {
    if (condensed_size == 0) return origin + i * row_stride;
    return origin + condensed_position(condensed_size, i, 0) * column_stride;
  }
};

// The row that holds `position` of a condensed vector.
Index condensed_row(Index n, Index position) {
  Span rows{0, n - 1};
  while (rows.size() > 1) {
    const Index middle = rows.first + rows.size() / 2;
    (condensed_position(n, middle, middle + 1) <= position ? rows.first : rows.last) = middle;
  }
  return rows.first;
}

}  // namespace

// The scan of one region.
class Scanner::Pass {
 public:
  Pass(Scanner& scanner, const Region& region, Control& control)
      : request_(scanner.request_),
        points_(*request_.points),
        sieve_(scanner.sieve_),
        scanner_(scanner),
        region_(region),
        in_place_(region.column_stride == 1 && (region.numbers.type == Number::float64 ||
                                                region.numbers.type == Number::float32)) {
    const Index column_bytes = (points_.cols() + 1) * Index{sizeof(double)};
    const Index widest = std::min({kTileBytes / column_bytes, region.columns.size(),
                                   in_place_ ? kWidestTile : kWidestStagedTile});
    tile_ = std::max(round_down(widest), sieve_.width);
    scanner.pack(region.columns, control);
    double largest_norm = scanner.largest_norm_;
    for (Index i = region.rows.first; i < region.rows.last; ++i) {
      largest_norm = std::max(largest_norm, points_.row(i).squaredNorm());
    }
    mesh_ = mesh_for(request_, largest_norm);
    const bool lower = (request_.blank == Blank::lower) != region.transposed;
    blank_left_ = request_.blank != Blank::none && lower;
    blank_right_ = request_.blank != Blank::none && !lower;
    const Span whole{round_down(region.columns.first + sieve_.width - 1),
                     round_down(region.columns.last)};
    if (can_be_summed(request_.tolerance) && whole.size() >= kRun &&
        region.rows.size() >= kStripRows) {
      summed_ = whole;
      runs_ = sum_runs(points_, whole.first, whole.size(), control);
    }
  }

  ScanResult run(Control& control) {
    Indices tops{region_.rows.first};
    while (const Index left = region_.rows.last - tops.back())
      tops.push_back(tops.back() + band_rows(left, control));
    const Index bands = static_cast<Index>(tops.size()) - 1;
    std::vector<std::vector<Cell>> found(bands);
    std::vector<Workspace> workspaces(bands > 1 ? control.threads() : 1);
    control.parallel_for(bands, [&](Index k, int worker) {
      found[k] = scan_band({tops[k], tops[k + 1]}, workspaces[worker]);
    });
    if (overflowed()) return {{}, true};
    ScanResult result;
    result.misfits.reserve(count_);
    for (std::vector<Cell>& cells : found) {
      result.misfits.insert(result.misfits.end(), cells.begin(), cells.end());
      std::vector<Cell>().swap(cells);
    }
    sort_misfits(result.misfits);
    return result;
  }

 private:
  struct Workspace {
    std::vector<std::int32_t> listed;
    Index first_row = 0;
    std::vector<double> points;  // of each strip from `first_row` on, as `Strip` wants them
    std::vector<double> staged;  // a strip of cells that the sieve cannot read in place
    std::vector<double> column_sums;
    std::vector<char> failed;  // for each run of each strip, and then for each panel
  };

  // The next band, with so many rows `left`. Small regions are one task. In others the bands shrink
  // towards the end, so that the threads finish together, also on a triangle, whose longest rows
  // come first. Checking the columns' sums reads all the points, so a band that is summed has more
  // rows in more dimensions.
  Index band_rows(Index left, const Control& control) const {
    constexpr Index kTasksForEachThread = 3;
    const Index dim = points_.cols();
    const Index worth = kCellsWorthAThread / std::max<Index>(region_.columns.size(), 1);
    const Index share =
        std::max(left, region_.rows.size() / 8) / (kTasksForEachThread * control.threads());
    const Index most =
        runs_.empty() ? kBandRows : std::min(2 * kBandRows + 32 * dim, most_summed_rows(dim));
    const Index wanted = std::max({worth, std::min(share, most), Index{1}});
    return std::min(left, (wanted + kStripRows - 1) / kStripRows * kStripRows);
  }

  bool overflowed() const { return count_.load(std::memory_order_relaxed) > request_.limit; }

  std::vector<Cell> scan_band(Span rows, Workspace& workspace) {
    workspace.listed.resize(kStripRows * tile_);
    pack_band(rows, workspace);
    if (!in_place_) workspace.staged.resize(kStripRows * kWidestStagedTile);
    std::vector<Cell> found;
    const auto counted = [&](const auto& scan_part) {
      const std::size_t before = found.size();
      if (!overflowed()) scan_part();
      if (found.size() > before) count_ += static_cast<Index>(found.size() - before);
    };
    const auto by_cells = [&](Span part, Span columns) {
      for (Index c = columns.first; c < columns.last; c = round_down(c) + tile_) {
        const Span tile{c, std::min(round_down(c) + tile_, columns.last)};
        counted([&] { scan_cells(part, tile, workspace, found); });
      }
    };
    Span all = region_.columns;
    if (region_.condensed_size > 0) all.first = std::max(all.first, rows.first);
    const Span summed = summed_columns(rows, all);
    by_cells(rows, {all.first, summed.first});
    const Index step = in_place_ ? kWidestTile : kWidestStagedTile;
    const Index height = most_summed_rows(points_.cols());
    for (Index c = summed.first; c < summed.last; c += step) {
      const Span tile{c, std::min(c + step, summed.last)};
      for (Index i = rows.first; i < rows.last; i += height) {
        const Span part{i, std::min(i + height, rows.last)};
        Span done{i, part.last - part.size() % kStripRows};
        counted([&] {
          if (done.size() > 0 && !scan_sums(done, tile, workspace, found)) done.last = i;
        });
        if (done.last < part.last) by_cells({done.last, part.last}, tile);
      }
    }
    by_cells(rows, {summed.last, all.last});
    return found;
  }

  // The whole runs in which all these rows hold distances.
  Span summed_columns(Span rows, Span all) const {
    const auto run_at = [&](Index column) {
      return summed_.first + std::max<Index>(column - summed_.first, 0) / kRun * kRun;
    };
    Span span = summed_;
    if (blank_left_ || region_.condensed_size > 0) span.first = run_at(rows.last + kRun - 1);
    if (blank_right_) span.last = std::min(span.last, run_at(rows.first));
    return span.size() > 0 ? span : Span{all.last, all.last};
  }

  // Takes whole strips. Gives up, with nothing found, once so many sums fail that they do not pay.
  bool scan_sums(Span rows, Span columns, Workspace& workspace, std::vector<Cell>& found) const {
    const Index dim = points_.cols();
    const Index strips = rows.size() / kStripRows;
    const Index runs = (columns.size() + kRun - 1) / kRun;
    const Index panels = columns.size() / sieve_.width;
    workspace.column_sums.assign(columns.size(), 0);
    workspace.failed.resize(strips * runs + panels);
    const Sums sums{
        request_.squared, std::sqrt(request_.tolerance.constant) / 3, checksum_weights().data(),
        &runs_[(columns.first - summed_.first) / kRun * (dim + 2)], workspace.column_sums.data()};
    const auto rows_of = [&](Index s) {
      return Span{rows.first + s * kStripRows, rows.first + (s + 1) * kStripRows};
    };
    const auto scan_run = [&](Index s, Span part) {
      for (Index c = part.first; c < part.last; c += tile_)
        scan_strip(rows_of(s), {c, std::min(c + tile_, part.last)}, workspace, found);
    };
    const std::size_t before = found.size();
    Index failures = 0;
    for (Index s = 0; s < strips; ++s) {
      char* failed = &workspace.failed[s * runs];
      sieve_.sum_rows(strip_of(rows_of(s), columns, false, workspace), sums, sums.weights[s],
                      failed);
      failures += std::count(failed, failed + runs, 1);
      // A cell costs dim + 3 operations, and each failure in a row brings one in a column.
      if (2 * (failures - 1) * (dim + 3) > (s + 1) * runs * (dim + 1)) {
        found.resize(before);
        return false;
      }
      for (Index r = 0; r < runs; ++r) {
        const Index first = columns.first + r * kRun;
        if (failed[r]) scan_run(s, {first, std::min(first + kRun, columns.last)});
      }
    }
    const Strip top = strip_of(rows_of(0), columns, false, workspace);
    char* failed = &workspace.failed[strips * runs];
    sieve_.sum_columns(top, sums, sum_band(top.points, dim, strips).data(), failed);
    const Index each = kRun / sieve_.width;
    for (Index k = 0; (k = std::find(failed + k, failed + panels, 1) - failed) < panels;) {
      const Index run = k / each;
      const Index end =
          std::find(failed + k, failed + std::min((run + 1) * each, panels), 0) - failed;
      for (Index s = 0; s < strips; ++s) {
        if (!workspace.failed[s * runs + run])
          scan_run(s, {columns.first + k * sieve_.width, columns.first + end * sieve_.width});
      }
      k = end;
    }
    return true;
  }

  void scan_cells(Span rows, Span columns, Workspace& workspace, std::vector<Cell>& found) const {
    for (Index i = rows.first; i < rows.last; i += kStripRows)
      scan_strip({i, std::min(i + kStripRows, rows.last)}, columns, workspace, found);
  }

  void pack_band(Span rows, Workspace& workspace) const {
    const Index dim = points_.cols();
    const Index count = (rows.size() + kStripRows - 1) / kStripRows * kStripRows;
    workspace.first_row = rows.first;
    workspace.points.resize(count * (dim + 1));
    for (Index r = 0; r < count; ++r) {
      const auto p = points_.row(std::min(rows.first + r, rows.last - 1));
      double* to = workspace.points.data() + (r - r % kStripRows) * (dim + 1) + r % kStripRows;
      to[0] = p.squaredNorm() - mesh_.lowering;
      for (Index k = 0; k < dim; ++k) to[(k + 1) * kStripRows] = p[k];
    }
  }

  // Whole panels clear of the diagonal go through the sieve; the few cells between them do not.
  void scan_strip(Span rows, Span columns, Workspace& workspace, std::vector<Cell>& found) const {
    Index done = columns.first;
    const auto sift_within = [&](Index first, Index last, bool blank) {
      const Span panels{round_down(first + sieve_.width - 1), round_down(last)};
      if (panels.size() <= 0) return;
      test_each(rows, {done, panels.first}, found);
      sift(strip_of(rows, panels, blank, workspace), blank ? Mesh() : mesh_, rows, panels,
           workspace, found);
      done = panels.last;
    };
    if (region_.condensed_size == 0) {
      sift_within(columns.first, std::min(columns.last, rows.first), blank_left_);
    }
    sift_within(std::max(columns.first, rows.last), columns.last, blank_right_);
    test_each(rows, {done, columns.last}, found);
  }

  Index round_down(Index column) const { return column & -sieve_.width; }

  void test_each(Span rows, Span columns, std::vector<Cell>& found) const {
    if (columns.size() <= 0) return;
    visit_numbers(region_.numbers, [&](const auto* data) {
      for (Index i = rows.first; i < rows.last; ++i) {
        const Index offset = region_.row_offset(i);
        const Index first = std::max(columns.first, region_.condensed_size > 0 ? i + 1 : 0);
        for (Index j = first; j < columns.last; ++j) {
          test(i, j, static_cast<double>(data[offset + j * region_.column_stride]), found);
        }
      }
    });
  }

  Strip strip_of(Span rows, Span columns, bool blank, Workspace& workspace) const {
    Strip strip;
    strip.columns = columns.size();
    strip.float32 = in_place_ && region_.numbers.type == Number::float32;
    strip.dim = points_.cols();
    strip.points = workspace.points.data() + (rows.first - workspace.first_row) * (strip.dim + 1);
    strip.panels = scanner_.panels_.data() + scanner_.panels_start_ +
                   (columns.first - scanner_.packed_.first) * (strip.dim + 1);
    for (int r = 0; r < kStripRows; ++r) {
      const Index i = std::min(rows.first + r, rows.last - 1);  // A short strip repeats a row.
      strip.cells[r] =
          locate(i, columns, workspace.staged.data() + (in_place_ ? 0 : r * kWidestStagedTile));
    }
    if (blank) {  // Points all at the origin, and no tolerance: whatever is not 0 is listed.
      static const std::vector<double> origin(kWidestTile);
      strip.dim = 0;
      strip.points = strip.panels = origin.data();
    }
    return strip;
  }

  void sift(const Strip& strip, const Mesh& mesh, Span rows, Span columns, Workspace& workspace,
            std::vector<Cell>& found) const {
    const Index count = sieve_.sift(strip, mesh, workspace.listed.data());
    for (Index k = 0; k < count; ++k) {
      const Index r = workspace.listed[k] % kStripRows;
      const Index c = workspace.listed[k] / kStripRows;
      if (r >= rows.size()) continue;
      const double cell = strip.float32 ? static_cast<const float*>(strip.cells[r])[c]
                                        : static_cast<const double*>(strip.cells[r])[c];
      test(rows.first + r, columns.first + c, cell, found);
    }
  }

  // The cells of row i as the sieve reads them: where they lie, or converted into `stage`.
  const void* locate(Index i, Span columns, double* stage) const {
    const void* cells = stage;
    visit_numbers(region_.numbers, [&](const auto* data) {
      data += region_.row_offset(i) + columns.first * region_.column_stride;
      if (in_place_) {
        cells = data;
      } else {
        copy_as_doubles(data, region_.column_stride, columns.size(), stage);
      }
    });
    return cells;
  }

  void test(Index i, Index j, double cell, std::vector<Cell>& found) const {
    if (fits(i, j, cell)) return;
    found.push_back(region_.transposed ? Cell{j, i, cell} : Cell{i, j, cell});
  }

  // The exact test. There is one copy of it, so every path rounds alike.
  EDMFIX_NEVER_INLINE bool fits(Index i, Index j, double cell) const {
    if (std::isnan(cell) || (cell == 0 && (j < i ? blank_left_ : blank_right_))) return true;
    const Index dim = points_.cols();
    const double* p = points_.data() + i * dim;
    const double* q = points_.data() + j * dim;
    double s = 0;
    for (Index k = 0; k < dim; ++k) s += (p[k] - q[k]) * (p[k] - q[k]);
    if (std::isnan(s)) return true;
    const double x = request_.squared ? cell : cell * cell;
    if (std::isinf(x)) return false;
    const ScanTolerance& tolerance = request_.tolerance;
    if (i == j) return std::abs(x) <= tolerance.diagonal;
    if (cell < 0 && !request_.squared) return false;
    const double m = std::max(0.0, std::min(x, s));
    return (x - s) * (x - s) <=
           tolerance.constant + m * (tolerance.linear + m * tolerance.quadratic);
  }

  const ScanRequest& request_;
  const Matrix& points_;
  const Sieve& sieve_;
  const Scanner& scanner_;
  Region region_;
  bool in_place_;
  Span summed_;  // the columns that `runs_` stands for
  std::vector<double> runs_;
  Index tile_ = 0;
  Mesh mesh_;
  bool blank_left_ = false;
  bool blank_right_ = false;
  std::atomic<Index> count_{0};
};

Scanner::Scanner(const ScanRequest& request, Sieve sieve) : request_(request), sieve_(sieve) {}

void Scanner::pack(Span columns, Control& control) {
  if (packed_.first <= columns.first && columns.last <= packed_.last) return;
  const Matrix& points = *request_.points;
  const Index dim = points.cols();
  const Index width = sieve_.width;
  packed_ = {columns.first & -width, columns.last};
  const Index room = (packed_.size() + width) * (dim + 1) + Index{kLineBytes / sizeof(double)};
  if (panels_.size() < room) panels_ = large_matrix(1, room);
  const auto address = reinterpret_cast<std::uintptr_t>(panels_.data());
  panels_start_ = static_cast<Index>(-address % kLineBytes / sizeof(double));
  const Index count = (packed_.size() + width - 1) & -width;
  const Index each = kCellsWorthAThread / (dim + 1) + 1;
  std::vector<double> largest((count + each - 1) / each + 1, 0);
  control.parallel_for((count + each - 1) / each, [&](Index task, int) {
    double own = 0;
    for (Index c = task * each; c < std::min(count, (task + 1) * each); ++c) {
      double* to = panels_.data() + panels_start_ + (c & -width) * (dim + 1) + (c & (width - 1));
      // The last panel is filled up with the last point.
      const auto q = points.row(std::min(packed_.first + c, packed_.last - 1));
      to[0] = q.squaredNorm();
      own = std::max(own, to[0]);
      for (Index k = 0; k < dim; ++k) to[(k + 1) * width] = -2 * q[k];
    }
    largest[task] = own;
  });
  largest_norm_ = *std::max_element(largest.begin(), largest.end());
}

ScanResult Scanner::scan(const Block& block, Control& control) {
  Region region{block.numbers, block.rows, block.columns, block.row_stride, block.column_stride};
  if (std::abs(block.column_stride) > std::abs(block.row_stride) && block.rows.size() > 1) {
    std::swap(region.rows, region.columns);
    std::swap(region.row_stride, region.column_stride);
    region.transposed = true;
  }
  region.origin =
      -region.rows.first * region.row_stride - region.columns.first * region.column_stride;
  return Pass(*this, region, control).run(control);
}

ScanResult Scanner::scan(const Piece& piece, Control& control) {
  const Index n = request_.points->rows();
  ScanResult total;
  // At most three regions: the end of a row, whole rows, and the start of a row.
  for (Span rest = piece.positions; rest.size() > 0;) {
    const Index i = condensed_row(n, rest.first);
    const Index j = rest.first - condensed_position(n, i, 0);
    Region region{piece.numbers, {i, i + 1}, {j, std::min(n, j + rest.size())}, 0, piece.stride};
    if (j == i + 1 && region.columns.last == n) {
      region.rows.last = rest.last == n * (n - 1) / 2 ? n - 1 : condensed_row(n, rest.last);
    }
    region.origin = -piece.positions.first * piece.stride;
    region.condensed_size = n;
    if (!merge_misfits(total, Pass(*this, region, control).run(control), request_.limit)) break;
    rest.first = condensed_position(n, region.rows.last - 1, region.columns.last);
  }
  return total;
}

bool merge_misfits(ScanResult& total, ScanResult part, Index limit) {
  if (part.overflow || static_cast<Index>(total.misfits.size() + part.misfits.size()) > limit) {
    total = {{}, true};
  } else if (total.misfits.empty()) {
    total.misfits = std::move(part.misfits);
  } else {
    total.misfits.insert(total.misfits.end(), part.misfits.begin(), part.misfits.end());
  }
  return !total.overflow;
}

void sort_misfits(std::vector<Cell>& cells) {
  if (std::is_sorted(cells.begin(), cells.end(), RowMajorOrder())) return;
  const auto [lowest, highest] = std::minmax_element(cells.begin(), cells.end(), RowMajorOrder());
  const Index first_row = lowest->row;
  Indices next(highest->row - first_row + 2, 0);
  for (const Cell& cell : cells) ++next[cell.row - first_row + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::vector<Cell> sorted(cells.size());
  for (const Cell& cell : cells) sorted[next[cell.row - first_row]++] = cell;
  if (!std::is_sorted(sorted.begin(), sorted.end(), RowMajorOrder())) {
    std::sort(sorted.begin(), sorted.end(), RowMajorOrder());
  }
  cells = std::move(sorted);
}

}  // namespace edmfix::detail
