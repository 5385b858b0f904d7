// Orders in which to eliminate the nodes of a graph, so that its Cholesky factor stays sparse. In
// both, a chain of the elimination tree is consecutive.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "core/budget.hpp"

namespace edmfix::detail {

using Nodes = std::vector<std::int32_t>;
using Edge = std::pair<std::int32_t, std::int32_t>;

/// Each node's neighbours, of which one may stand twice.
class Graph {
 public:
  Graph(Index nodes, const std::vector<Edge>& edges);

  Index size() const { return static_cast<Index>(starts_.size()) - 1; }
  Index edges() const { return static_cast<Index>(links_.size()) / 2; }

  struct Neighbours {
    const std::int32_t* first;
    const std::int32_t* last;
    const std::int32_t* begin() const { return first; }
    const std::int32_t* end() const { return last; }
    Index size() const { return last - first; }
  };
  Neighbours operator[](Index node) const {
    return {links_.data() + starts_[node], links_.data() + starts_[node + 1]};
  }

 private:
  Indices starts_;
  Nodes links_;
};

/// Approximate minimum degree (Amestoy, Davis and Duff 1996): quick, and good for small graphs.
Nodes minimum_degree_order(const Graph& graph);

/// Nested dissection (George 1973): a small set of nodes that cuts the graph in two goes last, and
/// so on in each part. What has no such set is ordered by minimum degree.
Nodes dissection_order(const Graph& graph, Budget& budget);

/// The entries of the factor's lower triangle. The count stops soon after it passes `most`.
Index factor_entries(const Graph& graph, const Nodes& order, Index most);

/// Whichever of the two orders leaves fewer entries.
Nodes sparsest_order(const Graph& graph, Budget& budget);

}  // namespace edmfix::detail
