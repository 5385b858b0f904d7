// The supernodal LDL' factorisation of a symmetric matrix of equal square blocks, and its selected
// inverse. A small or full matrix is one supernode, which makes this the dense factorisation too.
//
//   SparseLdl matrix(nodes, width, edges);
//   matrix.at(matrix.block(a, b), row, column) += ...;
//   matrix.factorise(least_pivots);
//   matrix.solve(x);
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "core/budget.hpp"
#include "core/values.hpp"

namespace edmfix::detail {

class SparseLdl {
 public:
  using Edge = std::pair<std::int32_t, std::int32_t>;

  /// Where the entries between two nodes are stored.
  struct Block {
    std::size_t offset = 0;
    std::int32_t down = 0;
    std::int32_t across = 0;
  };

  /// Unknown k of node a is number a * width + k. The last `border` nodes meet all the others.
  /// Orders the nodes by approximate minimum degree. Throws `InputError` past kMostEntries.
  SparseLdl(Index nodes, Index width, const std::vector<Edge>& edges, Index border = 0);

  /// 8 GB.
  static constexpr double kMostEntries = 1e9;

  /// For a node and itself, an edge, or a node and the border. A diagonal block is filled whole.
  Block block(Index a, Index b) const;
  double& at(const Block& block, Index row, Index column) {
    return entries_[block.offset + row * block.down + column * block.across];
  }
  void clear();

  /// Drops each unknown whose pivot is not above its entry of `least`, as if it were held at zero,
  /// and returns their count. A semidefinite matrix so gets a generalised inverse.
  Index factorise(const Values& least, Budget& budget);

  /// After `factorise`: overwrites x with the inverse times x.
  void solve(Values& x) const;
  /// After `factorise`: a random vector of the null space.
  Values null_vector() const;
  /// After `factorise`, and in its place: the inverse's blocks, by Takahashi's recurrence.
  void invert(Budget& budget);

 private:
  /// Consecutive nodes whose columns share one pattern, stored as one column-major panel.
  struct Supernode {
    Index first = 0;
    Index columns = 0;
    /// Its own nodes and then those below, in `rows_`.
    std::size_t rows_begin = 0;
    Index rows = 0;
    std::size_t offset = 0;
  };

  void analyse(const std::vector<Edge>& edges, Index border);
  void add_supernode(Index first, Index end, const std::vector<std::int32_t>& below);
  Index factorise_panel(const Supernode& node, const Values& least);
  void invert_front(const Supernode& node);
  template <class Visit>
  void for_each_target(const Supernode& node, const Visit& visit);
  void substitute_back(Values& x) const;

  Index width_;
  /// Each node's place in the elimination, and each place's node and supernode.
  std::vector<std::int32_t> place_, node_, owner_;
  std::vector<Supernode> supernodes_;
  std::vector<std::int32_t> rows_, relative_;
  std::size_t size_ = 0;
  Values entries_, pivots_, scaled_, front_;
};

}  // namespace edmfix::detail
