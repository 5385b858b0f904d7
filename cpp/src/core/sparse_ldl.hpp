// The supernodal LDL' factorisation of a symmetric matrix of equal square blocks, and its selected
// inverse. A small or full matrix is one supernode, which makes this the dense factorisation too.
// Branches of the elimination tree run on several threads, and give the same bits on any number.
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
#include "core/ordering.hpp"
#include "core/values.hpp"

namespace edmfix::detail {

class SparseLdl {
 public:
  using Edge = detail::Edge;

  /// Where the entries between two nodes are stored.
  struct Block {
    /// Below `kMostEntries`.
    std::uint32_t offset = 0;
    std::int32_t down = 0;
    std::int32_t across = 0;
  };

  /// Unknown k of node a is number a * width + k. The last `border` nodes meet all the others.
  /// The rest go in the `order` given, or else by minimum degree. Throws `InputError` past
  /// kMostEntries.
  SparseLdl(Index nodes, Index width, const std::vector<Edge>& edges, Index border = 0,
            const Nodes& order = {});

  /// 8 GB.
  static constexpr double kMostEntries = 1e9;

  /// For a node and itself, an edge, or a node and the border. A diagonal block is filled whole.
  Block block(Index a, Index b) const;
  double& at(const Block& block, Index row, Index column) {
    return entries_.data()[block.offset + row * block.down + column * block.across];
  }
  void clear(Budget& budget);

  /// The operations of `factorise`.
  double work() const { return work_; }

  /// Drops each unknown whose pivot is not above its entry of `least`, as if it were held at zero,
  /// and returns their count. A semidefinite matrix so gets a generalised inverse.
  Index factorise(const Values& least, Budget& budget);

  /// After `factorise`: overwrites x with the inverse times x.
  void solve(Values& x) const;
  /// After `factorise`: the pivot of each unknown, and 0 for one that was dropped.
  Values pivots() const;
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

  /// A run of the rows below a supernode that are columns of one later supernode.
  struct Run {
    std::int32_t source = 0;
    std::int32_t begin = 0;
    std::int32_t end = 0;
  };
  /// What one thread works in.
  struct Scratch {
    Nodes places;
    Vector scaled, front;
  };

  void analyse(const Graph& graph, const Nodes& order);
  void add_supernode(Index first, Index end, const Nodes& below);
  Run run_at(Index source, Index begin) const;
  void plan();
  double work_of(const Supernode& node) const;
  template <class Visit>
  void in_waves(bool upwards, Budget& budget, const Visit& visit);
  const Supernode& find_places(const Run& run, Nodes& places) const;
  void subtract(const Run& run, Scratch& scratch);
  void subtract_runs(Index target, Scratch& scratch, Budget& budget);
  Index factorise_panel(const Supernode& node, const Values& least, Vector& scaled, Budget& budget);
  void gather_inverse(Index source, Scratch& scratch, Budget& budget) const;
  void invert_front(const Supernode& node, Scratch& scratch, Budget& budget) const;
  template <class Width>
  void substitute_forth(Values& x, Width width) const;
  template <class Width>
  void substitute_back(Values& x, Width width) const;

  Index width_;
  /// Each node's place in the elimination, and each place's node and supernode.
  Nodes place_, node_, owner_;
  std::vector<Supernode> supernodes_;
  Nodes rows_;
  /// The runs that meet each supernode, from `first_run_` of it to that of the next.
  std::vector<Run> runs_;
  Indices first_run_;
  /// Tasks, each a list of supernodes, that need only the waves before their own.
  std::vector<std::vector<Nodes>> waves_;
  std::size_t size_ = 0;
  double work_ = 0;
  Matrix entries_;
  Values pivots_;
  Scratch scratch_;
};

}  // namespace edmfix::detail
