#include "core/ordering.hpp"

#include <numeric>
#include <random>
#include <set>

#include "check.hpp"
#include "core/sparse_ldl.hpp"

namespace {

using edmfix::Index;
using edmfix::detail::Budget;
using edmfix::detail::Control;
using edmfix::detail::count_of;
using edmfix::detail::Edge;
using edmfix::detail::Graph;
using edmfix::detail::Nodes;
using edmfix::detail::SparseLdl;
using edmfix::detail::Values;

constexpr Index kNoLimit = 1'000'000'000;

// Each node of a square meets the eight around it. They are numbered at random.
std::vector<Edge> king_moves(std::int32_t side) {
  Nodes names(Index{side} * side);
  std::iota(names.begin(), names.end(), 0);
  std::mt19937 random(1);
  for (std::size_t k = 1; k < names.size(); ++k) std::swap(names[k], names[random() % (k + 1)]);
  std::vector<Edge> edges;
  for (std::int32_t k = 0; k < side * side; ++k) {
    for (const auto& [down, across] : {Edge{0, 1}, Edge{1, -1}, Edge{1, 0}, Edge{1, 1}}) {
      const std::int32_t column = k % side + across;
      if (k / side + down == side || column < 0 || column == side) continue;
      edges.emplace_back(names[k], names[k + down * side + across]);
    }
  }
  return edges;
}

bool has_each_node_once(Nodes order, Index nodes) {
  Nodes all(nodes);
  std::iota(all.begin(), all.end(), 0);
  std::sort(order.begin(), order.end());
  return order == all;
}

}  // namespace

TEST(the_entries_counted_are_those_that_elimination_makes) {
  const Graph graph(81, king_moves(9));
  Nodes natural(81);
  std::iota(natural.begin(), natural.end(), 0);
  for (const Nodes& order : {natural, minimum_degree_order(graph)}) {
    std::vector<std::set<std::int32_t>> left(81);
    for (Index node = 0; node < 81; ++node) left[node] = {graph[node].begin(), graph[node].end()};
    Index entries = 0;
    for (const std::int32_t node : order) {
      entries += 1 + count_of(left[node]);
      for (const std::int32_t other : left[node]) {
        left[other].insert(left[node].begin(), left[node].end());
        left[other].erase(other);
        left[other].erase(node);
      }
    }
    CHECK(factor_entries(graph, order, kNoLimit) == entries);
  }
}

// George (1973): 31/4 n^2 log2(n) entries for a mesh of side n, less terms in n^2.
TEST(dissection_of_a_mesh_stays_well_within_georges_bound) {
  const Graph graph(4096, king_moves(64));
  Budget budget;
  const Nodes order = dissection_order(graph, budget);
  CHECK(has_each_node_once(order, 4096));
  CHECK(sparsest_order(graph, budget) == order);
  const Index entries = factor_entries(graph, order, kNoLimit);
  CHECK(entries < 31 * 4096 * 6 / 4 * 2 / 3);
  CHECK(entries < factor_entries(graph, minimum_degree_order(graph), kNoLimit));
}

TEST(hubs_repeats_and_lone_nodes_are_ordered_too) {
  std::vector<Edge> edges = king_moves(30);
  edges.insert(edges.end(), {edges[0], edges[0]});
  for (std::int32_t tag = 1000; tag < 1500; ++tag) {
    for (const std::int32_t hub : {950, 951, 952}) edges.emplace_back(hub, tag);
  }
  Budget budget;
  CHECK(has_each_node_once(dissection_order(Graph(1600, edges), budget), 1600));
}

TEST(a_tree_is_left_to_minimum_degree) {
  std::vector<Edge> edges;
  for (std::int32_t node = 1; node < 2000; ++node) edges.emplace_back((node - 1) / 2, node);
  const Graph graph(2000, edges);
  Budget budget;
  CHECK(sparsest_order(graph, budget) == minimum_degree_order(graph));
}

TEST(branches_on_several_threads_give_the_bits_of_one) {
  constexpr Index kNodes = 1600;
  const std::vector<Edge> edges = king_moves(40);
  const auto inverse_on = [&](int threads) {
    edmfix::Options options;
    options.threads = threads;
    Control control(options);
    Budget budget(&control);
    SparseLdl matrix(kNodes, 2, edges, 0, dissection_order(Graph(kNodes, edges), budget));
    // Every row sums to 1, so that the inverse leaves a vector of ones as it is.
    for (const auto& [a, b] : edges) {
      for (Index k = 0; k < 2; ++k) {
        matrix.at(matrix.block(a, b), k, 1 - k) -= 1;
        for (const Index end : {a, b}) matrix.at(matrix.block(end, end), k, k) += 1;
      }
    }
    for (Index k = 0; k < 2 * kNodes; ++k) matrix.at(matrix.block(k / 2, k / 2), k % 2, k % 2) += 1;
    CHECK(matrix.factorise(Values(2 * kNodes, 0), budget) == 0);
    Values ones(2 * kNodes, 1), first(2 * kNodes, 0), inverse;
    matrix.solve(ones);
    for (const double value : ones) CHECK_NEAR(value, 1, 1e-12);
    first[0] = 1;
    matrix.solve(first);
    matrix.invert(budget);
    CHECK_NEAR(matrix.at(matrix.block(0, 0), 0, 0), first[0], 1e-13);
    for (const auto& [a, b] : edges) inverse.push_back(matrix.at(matrix.block(a, b), 0, 1));
    return inverse;
  };
  CHECK(inverse_on(1) == inverse_on(3));
}
