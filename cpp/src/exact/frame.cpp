#include "exact/frame.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "core/dense.hpp"
#include "core/instructions.hpp"
#include "core/memory.hpp"
#include "core/sample.hpp"
#include "core/values.hpp"
#include "exact/simplex.hpp"
#include "scan/checksums.hpp"

namespace edmfix::detail {
namespace {

// The paper's block: room for two simplices and a few points more.
Index block_size(Index rank) { return 2 * rank + 6; }

// Points are placed in groups that stay in the first-level cache, and handed to a thread in
// runs long enough to pay for starting it.
constexpr Index kGroupPoints = 96;
constexpr Index kPlacedPerTask = 20 * kGroupPoints;

// From this dimension on, it costs more to choose the core among all points than to place them.
constexpr Index kLeastSampledDim = 16;

void renumber(std::vector<Repair>& repairs, const Indices& points) {
  for (Repair& repair : repairs) {
    repair.i = points[repair.i];
    repair.j = points[repair.j];
  }
}

bool holds(const Indices& points, Index point) {
  return std::find(points.begin(), points.end(), point) != points.end();
}

struct Misfit {
  double size = 0;
  Index point = 0;
};

// Places points by their squared distances to anchors that are centred, with orthogonal columns.
// No multiply-add is left to the wider instruction sets to fuse, so all give the same bits.
class Trilateration {
 public:
  using Group = std::array<double, kGroupPoints>;

  Trilateration(const Matrix& anchors, std::vector<const double*> rows, double tolerance)
      : tolerance_(tolerance),
        rows_(std::move(rows)),
        norms_(anchors.rowwise().squaredNorm()),
        doubled_(2 * anchors.transpose()),
        solver_(anchors *
                (-2 * anchors.colwise().squaredNorm()).cwiseInverse().eval().asDiagonal()),
        summed_(Matrix::Zero(anchors.cols(), (anchors.rows() + kSummed - 1) / kSummed)) {
    for (Index a = 0; a < anchors.rows(); ++a)
      summed_.col(a / kSummed) += checksum_weights()[a % kSummed] * doubled_.col(a);
  }

  // Fills `count` rows of `points` from `first` on. Returns each one's largest misfit, or zeros if
  // the sums of the misfits show none beyond the tolerance.
  Group place(Index first, Index count, Matrix& points, std::vector<double>& work) const {
    const Index m = solver_.rows();
    const Index dim = solver_.cols();
    work.resize((m + dim + summed_.cols()) * count);
    double* sides = work.data();
    double* placed = sides + m * count;
    const double* const* rows = rows_.data();
    const double* norms = norms_.data();
    // |a|^2 - |a - p|^2 = 2 a.p - |p|^2 for each anchor a, and the mean over them is -|p|^2.
    Group excess = vectorised([=] {
      Group sum{};
      for (Index a = 0; a < m; ++a) {
        // Each row's piece is too short for the processor to fetch ahead by itself.
        for (Index j = 0; j < count; j += kLineCells)
          prefetch(rows[std::min(a + kRowsAhead, m - 1)] + first + j);
        for (Index j = 0; j < count; ++j) sum[j] += norms[a] - rows[a][first + j];
      }
      for (Index j = 0; j < count; ++j) sum[j] /= static_cast<double>(m);
      for (Index a = 0; a < m; ++a) {
        const double norm = norms[a];
        const double* row = rows[a] + first;
        for (Index j = 0; j < count; ++j) sides[a * count + j] = norm - row[j] - sum[j];
      }
      return sum;
    });
    std::fill_n(placed, dim * count, 0.0);
    subtract_products_unfused(count, dim, m, sides, count, solver_.data(), dim, placed, count);
    points.middleRows(first, count) = Eigen::Map<const Matrix>(placed, dim, count).transpose();
    for (Index k = 0; k < dim * count; k += count) {
      for (Index j = 0; j < count; ++j) excess[j] += placed[k + j] * placed[k + j];
    }
    if (m > kSummed && sums_agree(count, sides, placed, excess, placed + dim * count)) return {};
    subtract_products_unfused(count, m, dim, placed, count, doubled_.data(), m, sides, count);
    return vectorised([=] {
      Group misfit{};
      for (Index j = 0; j < count; ++j) misfit[j] = std::isfinite(excess[j]) ? 0 : kInfinity;
      for (Index a = 0; a < m * count; a += count) {
        for (Index j = 0; j < count; ++j) {
          const double size = std::abs(sides[a + j] + excess[j]);
          misfit[j] = size > misfit[j] ? size : misfit[j];
        }
      }
      return misfit;
    });
  }

 private:
  // So many misfits add up to far less than the tolerance, if they are only rounding.
  static constexpr Index kSummed = 32;
  static constexpr Index kLineCells = 8;
  static constexpr Index kRowsAhead = 4;

  // In many dimensions the misfits cost as much as the places, and their weighted sums little.
  bool sums_agree(Index count, const double* sides, const double* placed, const Group& excess,
                  double* sums) const {
    const Index m = solver_.rows();
    const Index groups = summed_.cols();
    const double* weights = checksum_weights().data();
    std::fill_n(sums, groups * count, 0.0);
    vectorised([=] {
      for (Index a = 0; a < m; ++a) {
        const double weight = weights[a % kSummed];
        double* sum = sums + a / kSummed * count;
        for (Index j = 0; j < count; ++j) sum[j] += weight * (sides[a * count + j] + excess[j]);
      }
    });
    subtract_products_unfused(count, groups, summed_.rows(), placed, count, summed_.data(), groups,
                              sums, count);
    return std::all_of(sums, sums + groups * count,
                       [&](double sum) { return std::abs(sum) < tolerance_ / 2; });
  }

  double tolerance_;
  std::vector<const double*> rows_;
  Vector norms_;
  Matrix doubled_;
  // Minus half the anchors' pseudo-inverse, transposed.
  Matrix solver_;
  // The weighted sums of `doubled_`, one for each group of anchors.
  Matrix summed_;
};

}  // namespace

Indices united(Indices first, const Indices& second) {
  first.insert(first.end(), second.begin(), second.end());
  std::sort(first.begin(), first.end());
  first.erase(std::unique(first.begin(), first.end()), first.end());
  return first;
}

Diagnosis diagnose_points(const Table& table, const Indices& points, Dimension dimension,
                          Control& control) {
  const Matrix block = table.block(points);
  if (block.hasNaN()) return {};
  Diagnosis diagnosis = diagnose_block(block, dimension, table.epsilon(), control);
  renumber(diagnosis.repairs, points);
  return diagnosis;
}

Frame frame_of(const Table& table, Matrix points, Index dim, const Tolerance& tolerance) {
  Frame frame;
  frame.core = united(spanning_layers(points, {}, tolerance.flat()),
                      spread_sample(table.size(), block_size(0)));
  frame.diagnosis.dim = dim;
  frame.tolerance = tolerance;
  frame.points = std::move(points);
  return frame;
}

FrameSearch::FrameSearch(const Table& table, Dimension dimension, Control& control, Trace& trace)
    : table_(table), dimension_(dimension), control_(control), trace_(trace) {
  // A dimension that is being worked out is only a cap, and says nothing of the block's size.
  const Index whole =
      std::max(Table::kSampleSize, dimension.least_that_fits ? 0 : block_size(dimension.most));
  if (table.size() <= whole) {
    core_ = all_indices(table.size());
  } else {
    sampled_ = !dimension.least_that_fits && dimension.most >= kLeastSampledDim;
    choose_block(std::nullopt);
  }
}

bool FrameSearch::add(const Indices& witnesses) {
  const std::size_t before = core_.size();
  core_ = united(std::move(core_), witnesses);
  return core_.size() > before;
}

bool FrameSearch::load_rows(const Indices& points) {
  Indices wanted;
  for (const Index point : points) {
    if (rows_.count(point) > 0) continue;
    if (const double* row = table_.squares_in_place(point)) {
      rows_[point] = row;
    } else {
      wanted.push_back(point);
    }
  }
  if (wanted.empty()) return !gaps_;
  control_.poll();
  const Matrix& batch = batches_.emplace_back(table_.rows(wanted));
  for (Index k = 0; k < batch.rows(); ++k) rows_[wanted[k]] = batch.row(k).data();
  // Entries are bounded or +infinity, so only a gap makes their sum NaN.
  gaps_ = gaps_ || std::isnan(batch.sum());
  return !gaps_;
}

void FrameSearch::choose_block(const std::optional<Repair>& patch) {
  const Index n = table_.size();
  Vector patched;
  const RowOf row_of = [&](Index point) -> const double* {
    load_rows({point});
    if (!patch || (point != patch->i && point != patch->j)) return rows_[point];
    patched = Eigen::Map<const Vector>(rows_[point], n);
    patched[patch->i + patch->j - point] = patch->value();
    return patched.data();
  };
  // The origin's row gives the scale. One entry may be wrong, so the largest is left out.
  const double* first = row_of(0);
  double largest = 0;
  double scale = 0;
  for (Index j = 0; j < n; ++j) {
    if (!(first[j] > scale && first[j] < kInfinity)) continue;
    scale = std::min(largest, first[j]);
    largest = std::max(largest, first[j]);
  }
  if (gaps_) return;
  const double flat = Tolerance(table_.epsilon(), scale, dimension_.most).flat();
  const Indices points =
      sampled_ ? united(all_indices(early_points(n)), spread_sample(n, 4 * dimension_.most))
               : all_indices(n);
  const Index count = count_of(points);
  Values some(sampled_ ? count : 0);
  const RowOf row_among = [&](Index a) {
    const double* row = row_of(points[a]);
    for (Index b = 0; b < count_of(some); ++b) some[b] = row[points[b]];
    return sampled_ ? some.data() : row;
  };
  const Simplex simplex = grow_simplex(count, early_points(n), row_among, all_indices(count),
                                       dimension_.most, flat, &control_);
  trusted_.clear();
  for (Index k = 0; !patch && k <= simplex.rank(); ++k)
    trusted_.push_back(points[simplex.vertices[k]]);

  // Each vertex is far out along its axis; the point at the other end balances it.
  Indices block = simplex.vertices;
  for (Index k = 0; k < simplex.rank(); ++k) {
    Index opposite = 0;
    Index early = 0;
    double lowest = kInfinity;
    for (Index j = 0; j < count; ++j) {
      if (simplex.axes(k, j) < lowest && !holds(block, j)) {
        lowest = simplex.axes(k, j);
        opposite = j;
        if (j < early_points(n)) early = j;
      }
    }
    const double top = simplex.axes(k, simplex.vertices[k + 1]);
    const double reach = top - simplex.axes(k, early);
    const bool will_do = reach * reach >= kEarlyShare * (top - lowest) * (top - lowest);
    block.push_back(will_do ? early : opposite);
  }
  for (Index& point : block) point = points[point];
  add(block);
  // If the early points spanned the table, they are a fair sample of it.
  const Index last = *std::max_element(block.begin(), block.end());
  const Index range = last < early_points(n) ? early_points(n) : n;
  add(spread_sample(range, block_size(simplex.rank()) - static_cast<Index>(block.size()), 1));
}

std::optional<Frame> FrameSearch::diagnose() {
  if (gaps_) return std::nullopt;
  Matrix block = table_.block(core_);
  if (block.hasNaN()) return std::nullopt;
  Frame frame;
  frame.core = core_;
  frame.diagnosis = diagnose_block(block, dimension_, table_.epsilon(), control_);
  ++trace_.blocks;
  if (!frame.diagnosis.explained()) return std::nullopt;
  if (!frame.diagnosis.clean) {
    const Repair& repair = frame.diagnosis.repairs[0];
    block(repair.i, repair.j) = block(repair.j, repair.i) = repair.value();
    renumber(frame.diagnosis.repairs, core_);
  }
  const Index dim = frame.diagnosis.dim;
  frame.tolerance = Tolerance(table_.epsilon(), frame.diagnosis.scale, std::min(dim, block.rows()));
  std::optional<Matrix> points = embed_block(block, dim, frame.tolerance);
  if (!points) return std::nullopt;
  frame.points = std::move(*points);
  return frame;
}

std::optional<Frame> FrameSearch::core() {
  std::optional<Frame> frame = diagnose();
  if (!frame || frame->diagnosis.clean) return frame;
  // The search for far-apart points is drawn to a wrong entry, and misled by it.
  const Repair& repair = frame->diagnosis.repairs[0];
  if (!holds(trusted_, repair.i) && !holds(trusted_, repair.j)) return frame;
  choose_block(repair);
  return diagnose();
}

std::optional<Index> FrameSearch::place(Frame& frame) {
  const Index n = table_.size();
  const Matrix anchors = std::move(frame.points);
  const Index m = anchors.rows();
  std::vector<const double*> rows;
  for (const Index point : core_) rows.push_back(rows_[point]);
  const Trilateration trilateration(anchors, std::move(rows), frame.tolerance.block());
  frame.points = large_matrix(n, anchors.cols());

  std::vector<Misfit> worst((n + kPlacedPerTask - 1) / kPlacedPerTask);
  control_.parallel_for(static_cast<Index>(worst.size()), [&](Index task, int) {
    std::vector<double> work;
    const Index end = std::min(n, (task + 1) * kPlacedPerTask);
    for (Index first = task * kPlacedPerTask; first < end; first += kGroupPoints) {
      const Index count = std::min(kGroupPoints, end - first);
      const Trilateration::Group misfit = trilateration.place(first, count, frame.points, work);
      for (Index j = 0; j < count; ++j) {
        const double size = misfit[j];
        if (size > worst[task].size && !std::binary_search(core_.begin(), core_.end(), first + j)) {
          worst[task] = {size, first + j};
        }
      }
    }
  });
  for (Index a = 0; a < m; ++a) frame.points.row(core_[a]) = anchors.row(a);
  const Misfit witness = *std::max_element(worst.begin(), worst.end(),
                                           [](Misfit a, Misfit b) { return a.size < b.size; });
  if (witness.size <= frame.tolerance.block()) return std::nullopt;
  return witness.point;
}

std::optional<Frame> FrameSearch::all_points() {
  // A witness adds a dimension, or narrows the repairs; a few more mend a badly spread core.
  const Index most_witnesses = 3 * std::min(dimension_.most, table_.size()) + 16;
  for (Index round = 0; round <= most_witnesses; ++round) {
    std::optional<Frame> frame = core();
    if (!frame || static_cast<Index>(core_.size()) == table_.size()) return frame;
    if (!load_rows(core_)) return std::nullopt;
    const std::optional<Index> witness = place(*frame);
    if (!witness) return frame;
    // A sample that has missed one far point may have missed many.
    if (std::exchange(sampled_, false)) {
      core_.clear();
      choose_block(std::nullopt);
    }
    add({*witness});
  }
  return std::nullopt;
}

}  // namespace edmfix::detail
