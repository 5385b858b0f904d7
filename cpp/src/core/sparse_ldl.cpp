#include "core/sparse_ldl.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <numeric>
#include <string>

#include "core/dense.hpp"
#include "core/sample.hpp"
#include "core/text.hpp"

namespace edmfix::detail {
namespace {

using Nodes = std::vector<std::int32_t>;
using Pattern = Eigen::SparseMatrix<char, Eigen::ColMajor, std::int32_t>;

// Columns that one matrix product serves.
constexpr Index kPanelColumns = 16;
// Multiplications that the blocked product does in one operation of a `Budget`.
constexpr double kProductsPerOperation = 6;

// Both triangles and the diagonal, without repeats.
Pattern pattern_of(Index nodes, const std::vector<SparseLdl::Edge>& edges) {
  std::vector<Eigen::Triplet<char, std::int32_t>> cells;
  cells.reserve(2 * edges.size() + nodes);
  for (std::int32_t a = 0; a < nodes; ++a) cells.emplace_back(a, a, 1);
  for (const auto& [a, b] : edges) {
    cells.emplace_back(a, b, 1);
    cells.emplace_back(b, a, 1);
  }
  Pattern pattern(nodes, nodes);
  pattern.setFromTriplets(cells.begin(), cells.end(), [](char first, char) { return first; });
  return pattern;
}

// Eigen's minimum degree order is postordered, so a chain of the elimination tree is consecutive.
Nodes fill_reducing_order(const Pattern& pattern) {
  Pattern scratch = pattern;
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, std::int32_t> order;
  Eigen::AMDOrdering<std::int32_t>()(scratch.selfadjointView<Eigen::Lower>(), order);
  return {order.indices().data(), order.indices().data() + pattern.cols()};
}

// to -= from * factors, over `depth` columns that lie `stride` apart.
void subtract_columns(double* to, Index rows, const double* from, Index stride,
                      const double* factors, Index depth) {
  Index k = 0;
  for (; k + 4 <= depth; k += 4) {
    const double* a = from + k * stride;
    const double f0 = factors[k], f1 = factors[k + 1], f2 = factors[k + 2], f3 = factors[k + 3];
    for (Index i = 0; i < rows; ++i) {
      to[i] -= (f0 * a[i] + f1 * a[i + stride]) + (f2 * a[i + 2 * stride] + f3 * a[i + 3 * stride]);
    }
  }
  for (; k < depth; ++k) add_scaled(to, -factors[k], from + k * stride, rows);
}

double long_dot(const double* a, const double* b, Index size) {
  return Eigen::Map<const Vector>(a, size).dot(Eigen::Map<const Vector>(b, size));
}

}  // namespace

SparseLdl::SparseLdl(Index nodes, Index width, const std::vector<Edge>& edges, Index border)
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
    analyse(edges, border);
  }
  if (static_cast<double>(size_) > kMostEntries) {
    throw InputError("adjusting " + std::to_string(nodes * width) + " unknowns would take " +
                     to_text(8e-9 * static_cast<double>(size_), 2) + " GB, and the limit is " +
                     to_text(8e-9 * kMostEntries, 2));
  }
  entries_.assign(size_, 0);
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
void SparseLdl::analyse(const std::vector<Edge>& edges, Index border) {
  const Index nodes = count_of(node_);
  const Index inner = nodes - border;
  const Pattern pattern = pattern_of(inner, edges);
  const Nodes order = fill_reducing_order(pattern);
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
      for (Pattern::InnerIterator cell(pattern, node_[k]); cell; ++cell) add(place_[cell.index()]);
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
    const bool joins = parent == k && zeros * (columns * width_ < 8 ? 3 : 12) <= stored;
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
  const std::size_t offset = node.offset + ((column - node.first) * height + place) * width_;
  return place_[a] >= place_[b] ? Block{offset, 1, height} : Block{offset, height, 1};
}

void SparseLdl::clear() { std::fill(entries_.begin(), entries_.end(), 0); }

// The rows below a supernode fall into runs that are columns of one later supernode each. Calls
// visit(begin, end, target) for each, with `relative_` holding the places there of rows from begin.
template <class Visit>
void SparseLdl::for_each_target(const Supernode& node, const Visit& visit) {
  const std::int32_t* rows = &rows_[node.rows_begin];
  relative_.resize(node.rows);
  for (Index begin = node.columns, end = begin; begin < node.rows; begin = end) {
    const Supernode& target = supernodes_[owner_[rows[begin]]];
    for (; end < node.rows && rows[end] < target.first + target.columns; ++end) {
      relative_[end] = static_cast<std::int32_t>(rows[end] - target.first);
    }
    const std::int32_t* theirs = &rows_[target.rows_begin];
    Index place = target.columns;
    for (Index r = end; r < node.rows; ++r) {
      constexpr Index kLeap = 16;
      while (place + kLeap < target.rows && theirs[place + kLeap] <= rows[r]) place += kLeap;
      while (theirs[place] != rows[r]) ++place;
      relative_[r] = static_cast<std::int32_t>(place);
    }
    visit(begin, end, target);
  }
}

Index SparseLdl::factorise_panel(const Supernode& node, const Values& least) {
  const Index height = node.rows * width_;
  const Index columns = node.columns * width_;
  double* panel = &entries_[node.offset];
  double* pivots = &pivots_[node.first * width_];
  Index dropped = 0;
  scaled_.resize(std::max<std::size_t>(scaled_.size(), kPanelColumns * columns));
  for (Index begin = 0; begin < columns; begin += kPanelColumns) {
    const Index count = std::min(kPanelColumns, columns - begin);
    for (Index k = 0; k < begin; ++k) {
      const double* from = panel + k * height + begin;
      for (Index j = 0; j < count; ++j) scaled_[k * count + j] = from[j] * pivots[k];
    }
    if (begin > 0) {
      subtract_products(height - begin, count, begin, panel + begin, height, scaled_.data(), count,
                        panel + begin * height + begin, height, false);
    }
    for (Index j = begin; j < begin + count; ++j) {
      double* column = panel + j * height;
      for (Index k = begin; k < j; ++k) scaled_[k - begin] = panel[k * height + j] * pivots[k];
      subtract_columns(column + j, height - j, panel + begin * height + j, height, scaled_.data(),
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

Index SparseLdl::factorise(const Values& least, Budget& budget) {
  Index dropped = 0;
  for (const Supernode& node : supernodes_) {
    dropped += factorise_panel(node, least);
    const Index height = node.rows * width_;
    const Index depth = node.columns * width_;
    const double* panel = &entries_[node.offset];
    for_each_target(node, [&](Index begin, Index end, const Supernode& target) {
      const Index rows = height - begin * width_;
      const Index columns = (end - begin) * width_;
      const double* lower = panel + begin * width_;
      scaled_.resize(std::max<std::size_t>(scaled_.size(), columns * depth));
      for (Index k = 0; k < depth; ++k) {
        const double pivot = pivots_[node.first * width_ + k];
        for (Index j = 0; j < columns; ++j)
          scaled_[k * columns + j] = lower[k * height + j] * pivot;
      }
      front_.assign(rows * columns, 0);
      subtract_products(rows, columns, depth, lower, height, scaled_.data(), columns, front_.data(),
                        rows, true);
      for (Index c = begin; c < end; ++c) {
        for (Index k = 0; k < width_; ++k) {
          double* to =
              &entries_[target.offset + (relative_[c] * width_ + k) * target.rows * width_];
          const double* from = &front_[((c - begin) * width_ + k) * rows + (c - begin) * width_];
          for (Index r = c; r < node.rows; ++r) {
            double* cell = to + relative_[r] * width_;
            for (Index l = 0; l < width_; ++l) cell[l] += *from++;
          }
        }
      }
    });
    const auto below = static_cast<double>(height - depth);
    const auto own = static_cast<double>(depth);
    budget.spend(own * (below * (below + own) + own * own / 3) / (2 * kProductsPerOperation) +
                 below * below + 4 * own * (below + own / 2));
  }
  return dropped;
}

void SparseLdl::solve(Values& x) const {
  Values y(x.size()), gathered;
  for (Index k = 0; k < count_of(node_); ++k) {
    std::copy_n(&x[node_[k] * width_], width_, &y[k * width_]);
  }
  for (const Supernode& node : supernodes_) {
    const Index height = node.rows * width_;
    const Index columns = node.columns * width_;
    const double* panel = &entries_[node.offset];
    double* own = &y[node.first * width_];
    for (Index j = 0; j < columns; ++j) {
      add_scaled(own + j + 1, -own[j], panel + j * height + j + 1, columns - j - 1);
    }
    gathered.assign(height - columns, 0);
    subtract_columns(gathered.data(), height - columns, panel + columns, height, own, columns);
    for (Index r = node.columns; r < node.rows; ++r) {
      add_scaled(&y[rows_[node.rows_begin + r] * width_], 1, &gathered[r * width_ - columns],
                 width_);
    }
  }
  for (std::size_t k = 0; k < y.size(); ++k) y[k] = pivots_[k] != 0 ? y[k] / pivots_[k] : 0;
  substitute_back(y);
  x.swap(y);
}

Values SparseLdl::null_vector() const {
  Random random;
  Values y(pivots_.size());
  for (std::size_t k = 0; k < y.size(); ++k) y[k] = pivots_[k] != 0 ? 0 : 1 + random.uniform();
  substitute_back(y);
  return y;
}

// Takes x in the order of elimination, and leaves it in that of the nodes.
void SparseLdl::substitute_back(Values& x) const {
  Values result(x.size()), gathered;
  for (auto node = supernodes_.rbegin(); node != supernodes_.rend(); ++node) {
    const Index height = node->rows * width_;
    gathered.resize(height);
    for (Index r = 0; r < node->rows; ++r) {
      const double* from = &x[rows_[node->rows_begin + r] * width_];
      for (Index k = 0; k < width_; ++k) gathered[r * width_ + k] = from[k];
    }
    for (Index j = node->columns * width_ - 1; j >= 0; --j) {
      const double* column = entries_.data() + node->offset + j * height;
      gathered[j] -= long_dot(column + j + 1, gathered.data() + j + 1, height - j - 1);
      x[node->first * width_ + j] = gathered[j];
    }
  }
  for (Index k = 0; k < count_of(node_); ++k) {
    std::copy_n(&x[k * width_], width_, &result[node_[k] * width_]);
  }
  x.swap(result);
}

// With Z the inverse among the later rows, column j of it is -Z l_j, and its diagonal entry is
// 1 / d_j - l_j' z_j. `front_` holds Z whole, and grows towards the first column.
void SparseLdl::invert_front(const Supernode& node) {
  const Index height = node.rows * width_;
  const double* panel = &entries_[node.offset];
  double* front = front_.data();
  scaled_.resize(std::max<std::size_t>(scaled_.size(), kPanelColumns * height));
  for (Index end = node.columns * width_; end > 0; end -= kPanelColumns) {
    const Index begin = std::max<Index>(end - kPanelColumns, 0);
    const Index count = end - begin;
    const Index later = height - end;
    for (Index j = begin; j < end; ++j) {
      std::fill_n(front + j * height + end, later, 0);
      for (Index i = 0; i < later; ++i)
        scaled_[i * count + j - begin] = panel[j * height + end + i];
    }
    if (later > 0) {
      subtract_products(later, count, later, front + end * height + end, height, scaled_.data(),
                        count, front + begin * height + end, height, false);
    }
    for (Index j = end - 1; j >= begin; --j) {
      const double* factor = panel + j * height + j + 1;
      double* column = front + j * height;
      const Index rest = height - j - 1;
      if (j + 1 < end) {
        subtract_columns(column + end, later, column + height + end, height, factor, end - j - 1);
      }
      for (Index k = j + 1; k < end; ++k) {
        column[k] = -long_dot(front + k * height + j + 1, factor, rest);
      }
      const double pivot = pivots_[node.first * width_ + j];
      column[j] = (pivot != 0 ? 1 / pivot : 0) - long_dot(column + j + 1, factor, rest);
      for (Index k = j + 1; k < end; ++k) front[k * height + j] = column[k];
    }
    for (Index i = end; i < height; ++i) {
      for (Index j = begin; j < end; ++j) front[i * height + j] = front[j * height + i];
    }
  }
}

void SparseLdl::invert(Budget& budget) {
  for (auto node = supernodes_.rbegin(); node != supernodes_.rend(); ++node) {
    const Index height = node->rows * width_;
    front_.resize(std::max<std::size_t>(front_.size(), height * height));
    for_each_target(*node, [&](Index begin, Index end, const Supernode& target) {
      for (Index c = begin; c < end; ++c) {
        for (Index k = 0; k < width_; ++k) {
          const double* from =
              &entries_[target.offset + (relative_[c] * width_ + k) * target.rows * width_];
          const Index j = c * width_ + k;
          for (Index r = c; r < node->rows; ++r) {
            for (Index l = 0; l < width_; ++l) {
              const Index i = r * width_ + l;
              front_[i * height + j] = front_[j * height + i] = from[relative_[r] * width_ + l];
            }
          }
        }
      }
    });
    invert_front(*node);
    std::copy_n(front_.begin(), height * node->columns * width_, &entries_[node->offset]);
    const auto area = static_cast<double>(height * height);
    budget.spend(area * (1 + static_cast<double>(node->columns * width_) / kProductsPerOperation));
  }
}

}  // namespace edmfix::detail
