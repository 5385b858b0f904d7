#include "core/sparse_ldl.hpp"

#include <atomic>
#include <numeric>
#include <string>

#include "core/dense.hpp"
#include "core/memory.hpp"
#include "core/sample.hpp"
#include "core/text.hpp"
#include "core/tolerance.hpp"

namespace edmfix::detail {
namespace {

// Multiplications that the blocked product does in one operation of a `Budget`.
constexpr double kProductsPerOperation = 6;

// Operations that are worth a thread, and the most tasks into which the lower tree is cut.
constexpr double kLeastTask = 4e4;
constexpr double kMostTasks = 64;
// What a supernode takes beside its arithmetic, which for a tag of a log is most.
constexpr double kVisit = 60;
// Numbers of working room that stay allocated after the last wave.
constexpr Index kMostKept = 500'000;

// Columns that one matrix product serves. A tall panel does not stay in the cache between two.
Index panel_columns(Index height) { return height < 400 ? 16 : 32; }

// to -= from * factors, over `depth` columns that lie `stride` apart.
void subtract_columns(double* to, Index rows, const double* from, Index stride,
                      const double* factors, Index depth) {
  if (depth > 1 && rows > 16) {
    return subtract_products(rows, 1, depth, from, stride, factors, 1, to, rows, false);
  }
  for (Index k = 0; k < depth; ++k) add_scaled(to, -factors[k], from + k * stride, rows);
}

// Calls task(first, rows) for slabs of so many rows, each row with so many multiplications. The
// slabs are the same on any number of threads.
constexpr Index kSlab = 96;
template <class Task>
void in_slabs(Index rows, Index products, Budget& budget, const Task& task) {
  const Index slabs = (rows + kSlab - 1) / kSlab;
  const auto slab = [&](Index k) { task(k * kSlab, std::min(kSlab, rows - k * kSlab)); };
  if (static_cast<double>(rows * products) >= 2 * kLeastTask * kProductsPerOperation)
    return budget.share(slabs, [&](Index k, Budget&) { slab(k); });
  for (Index k = 0; k < slabs; ++k) slab(k);
}

// Both matrices have their columns `stride` apart.
void transpose(const double* from, Index rows, Index columns, double* to, Index stride) {
  constexpr Index kStrip = 16;
  for (Index first = 0; first < columns; first += kStrip) {
    const Index end = std::min(first + kStrip, columns);
    for (Index i = 0; i < rows; ++i) {
      for (Index j = first; j < end; ++j) to[i * stride + j] = from[j * stride + i];
    }
  }
}

// What the list held may be lost.
template <class List>
auto* make_room(List& list, Index size) {
  if (count_of(list) < size) list.resize(size + size / 2);
  return list.data();
}

double long_dot(const double* a, const double* b, Index size) {
  if (size < 4) return dot(a, b, size);
  return Eigen::Map<const Vector>(a, size).dot(Eigen::Map<const Vector>(b, size));
}

}  // namespace

SparseLdl::SparseLdl(Index nodes, Index width, const std::vector<Edge>& edges, Index border,
                     const Nodes& order)
    : width_(width), place_(nodes), node_(nodes), owner_(nodes, 0), pivots_(nodes * width) {
  std::iota(node_.begin(), node_.end(), 0);
  place_ = node_;
  // Below this many unknowns, finding the zeros costs more than computing with them.
  constexpr Index kFewUnknowns = 64;
  Flags joined(nodes, static_cast<char>(border > 0));
  for (const auto& [a, b] : edges) joined[a] = joined[b] = 1;
  const Index active = count_set(joined);
  if (active * width <= kFewUnknowns || 2 * count_of(edges) > active * (active - 1) * 3 / 4) {
    std::stable_partition(node_.begin(), node_.end(), [&](Index a) { return !joined[a]; });
    for (std::int32_t k = 0; k < nodes; ++k) place_[node_[k]] = k;
    for (Index k = 0; k < nodes - active; ++k) add_supernode(k, k + 1, {});
    if (active > 0) add_supernode(nodes - active, nodes, {});
  } else {
    const Graph graph(nodes - border, edges);
    analyse(graph, order.empty() ? minimum_degree_order(graph) : order);
  }
  if (static_cast<double>(size_) > kMostEntries) {
    throw InputError("adjusting " + std::to_string(nodes * width) + " unknowns would take " +
                     to_text(8e-9 * static_cast<double>(size_), 2) + " GB, and the limit is " +
                     to_text(8e-9 * kMostEntries, 2));
  }
  entries_ = large_matrix(1, static_cast<Index>(size_));
  entries_.setZero();
  plan();
}

void SparseLdl::add_supernode(Index first, Index end, const Nodes& below) {
  const Supernode node{first, end - first, rows_.size(), end - first + count_of(below), size_};
  for (Index k = first; k < end; ++k) {
    rows_.push_back(static_cast<std::int32_t>(k));
    owner_[k] = static_cast<std::int32_t>(supernodes_.size());
  }
  rows_.insert(rows_.end(), below.begin(), below.end());
  std::sort(rows_.end() - count_of(below), rows_.end());
  size_ += node.rows * node.columns * width_ * width_;
  supernodes_.push_back(node);
}

// A column's pattern is its own entries and its children's patterns. It joins the supernode of the
// column before it when that is its child, and the zeros that this stores are few.
void SparseLdl::analyse(const Graph& graph, const Nodes& order) {
  const Index nodes = count_of(node_);
  const Index inner = graph.size();
  std::copy(order.begin(), order.end(), node_.begin());
  for (std::int32_t k = 0; k < nodes; ++k) place_[node_[k]] = k;

  Nodes seen(nodes, -1), first_child(nodes, -1), next_sibling, below, previous;
  Index first = 0;
  Index zeros = 0;
  for (std::int32_t k = 0; k <= nodes; ++k) {
    const auto lowest = std::min_element(previous.begin(), previous.end());
    const std::int32_t parent = previous.empty() ? -1 : *lowest;
    below.clear();
    const auto add = [&](std::int32_t row) {
      if (row > k && std::exchange(seen[row], k) != k) below.push_back(row);
    };
    if (k < inner) {
      for (const std::int32_t other : graph[node_[k]]) add(place_[other]);
    }
    for (Index row = inner; row < nodes; ++row) add(static_cast<std::int32_t>(row));
    if (parent == k) std::for_each(previous.begin(), previous.end(), add);
    for (auto child = k < nodes ? first_child[k] : -1; child >= 0; child = next_sibling[child]) {
      const Supernode& node = supernodes_[child];
      for (Index r = node.columns; r < node.rows; ++r) add(rows_[node.rows_begin + r]);
    }
    const Index columns = k - first;
    zeros += columns * (count_of(below) + 1 - count_of(previous));
    const Index stored = (columns + 1) * (count_of(below) + columns / 2 + 1);
    // A tall supernode costs a pass over the square of its height, which pays for more zeros.
    const bool joins =
        parent == k && (zeros * (columns * width_ < 8 ? 5 : 25) <= stored ||
                        zeros * width_ * width_ < 10 * (count_of(below) * width_ - 120));
    if (k > 0 && !joins) {
      next_sibling.push_back(-1);
      if (parent > k) {
        next_sibling.back() = std::exchange(first_child[parent], count_of(supernodes_));
      }
      add_supernode(std::exchange(first, k), k, previous);
      zeros = 0;
    }
    previous.swap(below);
  }
}

SparseLdl::Block SparseLdl::block(Index a, Index b) const {
  const auto [column, row] = std::minmax(place_[a], place_[b]);
  const Supernode& node = supernodes_[owner_[column]];
  const std::int32_t* rows = &rows_[node.rows_begin];
  const Index place = row < node.first + node.columns
                          ? row - node.first
                          : std::lower_bound(rows + node.columns, rows + node.rows, row) - rows;
  const auto height = static_cast<std::int32_t>(node.rows * width_);
  const auto offset =
      static_cast<std::uint32_t>(node.offset + ((column - node.first) * height + place) * width_);
  return place_[a] >= place_[b] ? Block{offset, 1, height} : Block{offset, height, 1};
}

void SparseLdl::clear(Budget& budget) {
  const auto zero = [&](Index first, Index last) {
    std::fill(entries_.data() + first, entries_.data() + last, 0);
  };
  budget.for_runs(entries_.size(), zero, 64 * Budget::kRun);
}

SparseLdl::Run SparseLdl::run_at(Index source, Index begin) const {
  const Supernode& node = supernodes_[source];
  const std::int32_t* rows = &rows_[node.rows_begin];
  Index end = begin;
  while (end < node.rows && owner_[rows[end]] == owner_[rows[begin]]) ++end;
  return {static_cast<std::int32_t>(source), static_cast<std::int32_t>(begin),
          static_cast<std::int32_t>(end)};
}

// The operations to eliminate a supernode.
double SparseLdl::work_of(const Supernode& node) const {
  const auto own = static_cast<double>(node.columns * width_);
  const auto below = static_cast<double>(node.rows * width_) - own;
  return own * (below * (below + own) + own * own / 3) / (2 * kProductsPerOperation) +
         below * below + 4 * own * (below + own / 2);
}

// The first wave holds whole branches of the elimination tree. Each supernode above those is a
// task of its own, in the wave after its last child's.
void SparseLdl::plan() {
  const Index count = count_of(supernodes_);
  const auto for_runs = [&](const auto& visit) {
    for (Index source = 0; source < count; ++source) {
      const Supernode& node = supernodes_[source];
      for (Run run = run_at(source, node.columns); run.begin < node.rows;
           run = run_at(source, run.end)) {
        visit(run, owner_[rows_[node.rows_begin + run.begin]]);
      }
    }
  };
  first_run_.assign(count + 2, 0);
  for_runs([&](const Run&, Index target) { ++first_run_[target + 2]; });
  std::partial_sum(first_run_.begin(), first_run_.end(), first_run_.begin());
  runs_.resize(first_run_.back());
  for_runs([&](const Run& run, Index target) { runs_[first_run_[target + 1]++] = run; });

  // One more supernode stands for the parent of the roots.
  const auto parent = [&](Index k) -> Index {
    const Supernode& node = supernodes_[k];
    return node.rows > node.columns ? owner_[rows_[node.rows_begin + node.columns]] : count;
  };
  Values branch(count + 1, 0);
  for (Index k = 0; k < count; ++k) {
    const double work = work_of(supernodes_[k]);
    work_ += work;
    branch[parent(k)] += branch[k] += kVisit + work;
  }
  const double most = std::max(kLeastTask, branch[count] / kMostTasks);
  Indices wave(count + 1, 0), task(count + 1, -1);
  Index tasks = 0;
  double load = kInfinity;
  for (Index k = count - 1; k >= 0; --k) {
    task[k] = task[parent(k)];
    if (branch[k] > most || task[k] >= 0) continue;
    load += branch[k];
    if (load > most) {
      load = branch[k];
      ++tasks;
    }
    task[k] = tasks - 1;
  }
  waves_.assign(1, std::vector<Nodes>(tasks));
  for (std::int32_t k = 0; k < count; ++k) {
    if (task[k] >= 0) {
      waves_[0][task[k]].push_back(k);
      continue;
    }
    waves_.resize(std::max(count_of(waves_), ++wave[k] + 1));
    waves_[wave[k]].push_back({k});
    wave[parent(k)] = std::max(wave[parent(k)], wave[k]);
  }
  // A supernode that is most of its wave gets one to itself, in which all threads share it.
  const auto work = [&](const Nodes& one) { return work_of(supernodes_[one[0]]); };
  for (Index w = 1; w < count_of(waves_); ++w) {
    std::vector<Nodes>& all = waves_[w];
    std::stable_sort(all.begin(), all.end(), [&](auto& a, auto& b) { return work(a) > work(b); });
    double others = 0;
    for (Index t = 1; t < count_of(all); ++t) others += work(all[t]);
    if (others == 0 || work(all[0]) < 2 * others + kMostTasks * kLeastTask) continue;
    std::vector<Nodes> rest(all.begin() + 1, all.end());
    all.resize(1);
    waves_.insert(waves_.begin() + w + 1, std::move(rest));
  }
}

// Calls visit(supernode, scratch) for each after its children, or else before them. It returns the
// operations that it took.
template <class Visit>
void SparseLdl::in_waves(bool upwards, Budget& budget, const Visit& visit) {
  const auto nth = [&](const auto& list, Index k) -> const auto& {
    return list[upwards ? k : count_of(list) - 1 - k];
  };
  std::atomic<bool> taken{false};
  for (Index w = 0; w < count_of(waves_); ++w) {
    const std::vector<Nodes>& tasks = nth(waves_, w);
    budget.share(count_of(tasks), [&](Index t, Budget& share) {
      // Fresh room costs more in page faults than a small task's arithmetic.
      const bool first = !taken.exchange(true);
      Scratch own;
      for (Index k = 0; k < count_of(tasks[t]); ++k) {
        share.spend(visit(nth(tasks[t], k), first ? scratch_ : own, share));
      }
      if (first) taken = false;
    });
  }
  if (scratch_.front.size() > kMostKept) scratch_ = {};
}

// Returns the supernode that a run meets, and leaves the places there of the rows from its begin.
const SparseLdl::Supernode& SparseLdl::find_places(const Run& run, Nodes& places) const {
  const Supernode& node = supernodes_[run.source];
  const std::int32_t* rows = &rows_[node.rows_begin];
  const Supernode& target = supernodes_[owner_[rows[run.begin]]];
  make_room(places, node.rows);
  Index r = run.begin;
  for (; r < node.rows && rows[r] < target.first + target.columns; ++r)
    places[r] = static_cast<std::int32_t>(rows[r] - target.first);
  const std::int32_t* theirs = &rows_[target.rows_begin];
  Index place = target.columns;
  for (; r < node.rows; ++r) {
    constexpr Index kLeap = 16;
    while (place + kLeap < target.rows && theirs[place + kLeap] <= rows[r]) place += kLeap;
    while (theirs[place] != rows[r]) ++place;
    places[r] = static_cast<std::int32_t>(place);
  }
  return target;
}

// Takes from the supernode that a run meets what the run's own supernode has eliminated.
void SparseLdl::subtract(const Run& run, Scratch& scratch) {
  const Supernode& node = supernodes_[run.source];
  const Supernode& target = find_places(run, scratch.places);
  const Index height = node.rows * width_;
  const Index depth = node.columns * width_;
  const Index rows = height - run.begin * width_;
  const Index columns = (run.end - run.begin) * width_;
  const double* lower = entries_.data() + node.offset + run.begin * width_;
  double* scaled = make_room(scratch.scaled, columns * depth);
  for (Index k = 0; k < depth; ++k) {
    const double pivot = pivots_[node.first * width_ + k];
    for (Index j = 0; j < columns; ++j) scaled[k * columns + j] = lower[k * height + j] * pivot;
  }
  double* front = make_room(scratch.front, rows * columns);
  std::fill_n(front, rows * columns, 0);
  subtract_products(rows, columns, depth, lower, height, scaled, columns, front, rows, true);
  const std::int32_t* places = scratch.places.data();
  with_size(width_, [&](auto width) {
    for (Index c = run.begin; c < run.end; ++c) {
      for (Index k = 0; k < width; ++k) {
        double* to =
            entries_.data() + target.offset + (places[c] * width + k) * target.rows * width;
        const double* from = front + ((c - run.begin) * width + k) * rows + (c - run.begin) * width;
        for (Index r = c; r < node.rows; ++r) {
          double* cell = to + places[r] * width;
          for (Index l = 0; l < width; ++l) cell[l] += *from++;
        }
      }
    }
  });
}

Index SparseLdl::factorise_panel(const Supernode& node, const Values& least, Vector& scaled,
                                 Budget& budget) {
  const Index height = node.rows * width_;
  const Index columns = node.columns * width_;
  double* panel = entries_.data() + node.offset;
  double* pivots = &pivots_[node.first * width_];
  Index dropped = 0;
  const Index step = panel_columns(height);
  make_room(scaled, step * columns);
  for (Index begin = 0; begin < columns; begin += step) {
    const Index count = std::min(step, columns - begin);
    for (Index k = 0; k < begin; ++k) {
      const double* from = panel + k * height + begin;
      for (Index j = 0; j < count; ++j) scaled[k * count + j] = from[j] * pivots[k];
    }
    if (begin > 0) {
      in_slabs(height - begin, count * begin, budget, [&](Index first, Index rows) {
        subtract_products(rows, count, begin, panel + begin + first, height, scaled.data(), count,
                          panel + begin * height + begin + first, height, false);
      });
    }
    for (Index j = begin; j < begin + count; ++j) {
      double* column = panel + j * height;
      for (Index k = begin; k < j; ++k) scaled[k - begin] = panel[k * height + j] * pivots[k];
      subtract_columns(column + j, height - j, panel + begin * height + j, height, scaled.data(),
                       j - begin);
      const Index unknown = node_[node.first + j / width_] * width_ + j % width_;
      const bool kept = column[j] > least[unknown] && column[j] != 0;
      pivots[j] = kept ? column[j] : 0;
      dropped += kept ? 0 : 1;
      const double reciprocal = kept ? 1 / column[j] : 0;
      for (Index i = j + 1; i < height; ++i) column[i] *= reciprocal;
    }
  }
  return dropped;
}

// Near the top of the tree one supernode is all the work there is. Its columns are then shared
// among the threads, in slabs that each take their part of every run.
void SparseLdl::subtract_runs(Index target, Scratch& scratch, Budget& budget) {
  const Supernode& node = supernodes_[target];
  const Index each = (96 + width_ - 1) / width_;
  if (node.columns <= each || !budget.has_threads()) {
    for (Index r = first_run_[target]; r < first_run_[target + 1]; ++r) subtract(runs_[r], scratch);
    return;
  }
  budget.share((node.columns + each - 1) / each, [&](Index slab, Budget&) {
    Scratch own;
    for (Index r = first_run_[target]; r < first_run_[target + 1]; ++r) {
      const Run& run = runs_[r];
      const std::int32_t* rows = &rows_[supernodes_[run.source].rows_begin];
      const auto from = [&](Index column) {
        return static_cast<std::int32_t>(
            std::lower_bound(rows + run.begin, rows + run.end, node.first + column) - rows);
      };
      const Run part{run.source, from(slab * each), from((slab + 1) * each)};
      if (part.begin < part.end) subtract(part, slab == 0 ? scratch : own);
    }
  });
}

Index SparseLdl::factorise(const Values& least, Budget& budget) {
  std::atomic<Index> dropped{0};
  in_waves(true, budget, [&](Index k, Scratch& scratch, Budget& share) {
    subtract_runs(k, scratch, share);
    if (const Index count = factorise_panel(supernodes_[k], least, scratch.scaled, share))
      dropped += count;
    return work_of(supernodes_[k]);
  });
  return dropped;
}

void SparseLdl::solve(Values& x) const {
  with_size(width_, [&](auto width) {
    substitute_forth(x, width);
    substitute_back(x, width);
  });
}

// Takes x in the order of the nodes, and leaves it in that of elimination.
template <class Width>
void SparseLdl::substitute_forth(Values& x, Width width) const {
  Values y(x.size()), gathered;
  for (Index k = 0; k < count_of(node_); ++k) {
    for (Index l = 0; l < width; ++l) y[k * width + l] = x[node_[k] * width + l];
  }
  for (const Supernode& node : supernodes_) {
    const Index height = node.rows * width;
    const Index columns = node.columns * width;
    const double* panel = entries_.data() + node.offset;
    double* own = &y[node.first * width];
    for (Index j = 0; j < columns; ++j) {
      add_scaled(own + j + 1, -own[j], panel + j * height + j + 1, columns - j - 1);
    }
    if (height == columns) continue;
    gathered.assign(height - columns, 0);
    subtract_columns(gathered.data(), height - columns, panel + columns, height, own, columns);
    for (Index r = node.columns; r < node.rows; ++r) {
      add_scaled(&y[rows_[node.rows_begin + r] * width], 1, &gathered[r * width - columns], width);
    }
  }
  for (std::size_t k = 0; k < y.size(); ++k) y[k] = pivots_[k] != 0 ? y[k] / pivots_[k] : 0;
  x.swap(y);
}

Values SparseLdl::pivots() const {
  Values pivots(pivots_.size());
  for (Index place = 0; place < count_of(node_); ++place) {
    std::copy_n(&pivots_[place * width_], width_, &pivots[node_[place] * width_]);
  }
  return pivots;
}

Values SparseLdl::null_vector() const {
  Random random;
  Values y(pivots_.size());
  for (std::size_t k = 0; k < y.size(); ++k) y[k] = pivots_[k] != 0 ? 0 : 1 + random.uniform();
  substitute_back(y, width_);
  return y;
}

// Takes x in the order of elimination, and leaves it in that of the nodes.
template <class Width>
void SparseLdl::substitute_back(Values& x, Width width) const {
  Values result(x.size()), gathered;
  for (auto node = supernodes_.rbegin(); node != supernodes_.rend(); ++node) {
    const Index height = node->rows * width;
    make_room(gathered, height);
    for (Index r = 0; r < node->rows; ++r) {
      const double* from = &x[rows_[node->rows_begin + r] * width];
      for (Index k = 0; k < width; ++k) gathered[r * width + k] = from[k];
    }
    for (Index j = node->columns * width - 1; j >= 0; --j) {
      const double* column = entries_.data() + node->offset + j * height;
      gathered[j] -= long_dot(column + j + 1, gathered.data() + j + 1, height - j - 1);
      x[node->first * width + j] = gathered[j];
    }
  }
  for (Index k = 0; k < count_of(node_); ++k) {
    for (Index l = 0; l < width; ++l) result[node_[k] * width + l] = x[k * width + l];
  }
  x.swap(result);
}

// The front holds the inverse Z whole, and grows towards the first column by a block B of columns
// at a time. With W the inverse of L_BB, and Y = L_lB W for the later rows l:
//   Z_lB = -Z_ll Y,  Z_BB = W' D^-1 W - Y' Z_lB.
void SparseLdl::invert_front(const Supernode& node, Scratch& scratch, Budget& budget) const {
  const Index height = node.rows * width_;
  const Index step = std::clamp<Index>(height / 64 * 16, 16, 96);
  for (Index end = node.columns * width_; end > 0; end -= step) {
    const Index begin = std::max<Index>(end - step, 0);
    const Index count = end - begin;
    const Index later = height - end;
    const Index slabs = (later + kSlab - 1) / kSlab;
    const Index area = count * count;
    const double* factor = entries_.data() + node.offset + begin * height + begin;
    double* corner = scratch.front.data() + begin * height + begin;
    // These hold -W', W' D^-1, Y', and the terms of Z_BB: the first, and one for each slab.
    double* inverse = make_room(scratch.scaled, (3 + slabs) * area + count * later);
    double* scaled = inverse + area;
    double* turned = scaled + area;
    double* parts = turned + count * later;
    std::fill(inverse, parts + (1 + slabs) * area, 0);
    for (Index j = 0; j < count; ++j) {
      double* row = inverse + j * count;
      row[j] = -1;
      for (Index k = 0; k < j; ++k)
        add_scaled(row, -factor[k * height + j], inverse + k * count, k + 1);
      const double pivot = pivots_[node.first * width_ + begin + j];
      if (pivot != 0) add_scaled(scaled + j * count, -1 / pivot, row, j + 1);
    }
    subtract_products(count, count, count, inverse, count, scaled, count, parts, count, false);
    in_slabs(later, area, budget, [&](Index first, Index rows) {
      subtract_products(count, rows, count, inverse, count, factor + count + first, height,
                        turned + first * count, count, false);
    });
    in_slabs(later, count * later, budget, [&](Index first, Index rows) {
      double* below = corner + count + first;
      double* beside = corner + (count + first) * height;
      for (Index j = 0; j < count; ++j) std::fill_n(below + j * height, rows, 0);
      subtract_products(rows, count, later, below + count * height, height, turned, count, below,
                        height, false);
      transpose(below, rows, count, beside, height);
      subtract_products(count, count, rows, turned + first * count, count, beside, height,
                        parts + (1 + first / kSlab) * area, count, true);
    });
    for (Index slab = 1; slab <= slabs; ++slab) add_scaled(parts, 1, parts + slab * area, area);
    for (Index j = 0; j < count; ++j) {
      for (Index i = j; i < count; ++i)
        corner[j * height + i] = corner[i * height + j] = parts[j * count + i];
    }
  }
}

// Fills the front with the inverse among the rows below a supernode, a slab of columns at a time.
void SparseLdl::gather_inverse(Index source, Scratch& scratch, Budget& budget) const {
  const Supernode& node = supernodes_[source];
  const Index height = node.rows * width_;
  const Index own = node.columns * width_;
  double* front = make_room(scratch.front, height * height);
  in_slabs(height - own, 8 * height, budget, [&](Index first, Index count) {
    Nodes others;
    Nodes& places = first == 0 ? scratch.places : others;
    const Index end = node.columns + (first + count) / width_;
    for (Index c = node.columns + first / width_; c < end;) {
      const Run run = run_at(source, c);
      const Supernode& target = find_places(run, places);
      with_size(width_, [&](auto width) {
        for (; c < std::min<Index>(run.end, end); ++c) {
          for (Index k = 0; k < width; ++k) {
            const double* from =
                entries_.data() + target.offset + (places[c] * width + k) * target.rows * width;
            double* to = front + (c * width + k) * height;
            for (Index r = c; r < node.rows; ++r) {
              for (Index l = 0; l < width; ++l) to[r * width + l] = from[places[r] * width + l];
            }
          }
        }
      });
    }
    constexpr Index kStrip = 16;
    for (Index left = own + first / width_ * width_; left < end * width_; left += kStrip) {
      for (Index i = left + 1; i < height; ++i) {
        const Index right = std::min({left + kStrip, i, end * width_});
        for (Index j = left; j < right; ++j) front[i * height + j] = front[j * height + i];
      }
    }
  });
}

void SparseLdl::invert(Budget& budget) {
  // The fronts come on top of the factor, so this is the peak of a large network's memory.
  constexpr std::size_t kManyEntries = 10'000'000;
  if (size_ > kManyEntries) return_freed_memory();
  in_waves(false, budget, [&](Index k, Scratch& scratch, Budget& share) {
    const Supernode& node = supernodes_[k];
    const Index height = node.rows * width_;
    gather_inverse(k, scratch, share);
    invert_front(node, scratch, share);
    std::copy_n(scratch.front.data(), height * node.columns * width_,
                entries_.data() + node.offset);
    return static_cast<double>(height * height) *
           (1 + static_cast<double>(node.columns * width_) / kProductsPerOperation);
  });
  if (size_ > kManyEntries) return_freed_memory();
}

}  // namespace edmfix::detail
