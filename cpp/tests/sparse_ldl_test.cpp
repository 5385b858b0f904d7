#include "core/sparse_ldl.hpp"

#include <random>

#include "check.hpp"

namespace {

using edmfix::Index;
using edmfix::detail::SparseLdl;
using edmfix::detail::Values;

// A strip of bars with a few long ones, and a last node that meets all, dense beside sparse.
struct Strip {
  Strip(std::int32_t nodes, Index width) : size(nodes * width), dense(size * size, 0) {
    for (std::int32_t a = 0; a + 1 < nodes; ++a) {
      for (const std::int32_t b : {a + 1, a + 2, a + 7, a % 9 == 0 ? a + 31 : nodes}) {
        if (b + 1 < nodes) edges.emplace_back(a, b);
      }
    }
  }
  Index size;
  Values dense;
  std::vector<SparseLdl::Edge> edges;
};

void check_against_products(std::int32_t nodes, Index width) {
  Strip strip(nodes, width);
  SparseLdl matrix(nodes, width, strip.edges, 1);
  for (std::int32_t a = 0; a + 1 < nodes; ++a) strip.edges.emplace_back(a, nodes - 1);
  std::mt19937 random(1);
  const auto add = [&](Index a, Index k, Index b, Index l, double value) {
    matrix.at(matrix.block(a, b), k, l) += value;
    strip.dense[(a * width + k) * strip.size + b * width + l] += value;
    if (a != b) strip.dense[(b * width + l) * strip.size + a * width + k] += value;
  };
  for (const auto& [a, b] : strip.edges) {
    for (Index k = 0; k < width; ++k) {
      for (Index l = 0; l < width; ++l) add(a, k, b, l, static_cast<double>(random() % 19) / 9 - 1);
      for (const Index end : {a, b}) add(end, k, end, k, static_cast<double>(width));
    }
  }
  edmfix::detail::Budget budget;
  CHECK(matrix.factorise(Values(strip.size, 0), budget) == 0);
  std::vector<Values> inverse;
  for (Index column = 0; column < strip.size; ++column) {
    Values& x = inverse.emplace_back(strip.size, 0);
    x[column] = 1;
    matrix.solve(x);
    for (Index row = 0; row < strip.size; ++row) {
      const double product =
          edmfix::detail::dot(&strip.dense[row * strip.size], x.data(), strip.size);
      CHECK_NEAR(product, row == column ? 1 : 0, 1e-12);
    }
  }
  matrix.invert(budget);
  for (std::int32_t a = 0; a < nodes; ++a) strip.edges.emplace_back(a, a);
  for (const auto& [a, b] : strip.edges) {
    for (Index k = 0; k < width * width; ++k) {
      CHECK_NEAR(matrix.at(matrix.block(a, b), k / width, k % width),
                 inverse[a * width + k / width][b * width + k % width], 1e-12);
    }
  }
}

}  // namespace

TEST(the_selected_inverse_is_that_of_the_whole_matrix) {
  check_against_products(12, 3);
  check_against_products(110, 1);
  check_against_products(70, 2);
}

TEST(a_laplacian_drops_one_pivot_and_has_constants_as_its_null_space) {
  constexpr std::int32_t kNodes = 100;
  const Strip strip(kNodes + 1, 1);
  SparseLdl matrix(kNodes, 1, strip.edges);
  for (const auto& [a, b] : strip.edges) {
    matrix.at(matrix.block(a, a), 0, 0) += 1;
    matrix.at(matrix.block(b, b), 0, 0) += 1;
    matrix.at(matrix.block(a, b), 0, 0) -= 1;
  }
  edmfix::detail::Budget budget;
  CHECK(matrix.factorise(Values(kNodes, 1e-9), budget) == 1);
  const Values null = matrix.null_vector();
  CHECK(null[0] >= 1);
  for (const double value : null) CHECK_NEAR(value, null[0], 1e-12);
}
