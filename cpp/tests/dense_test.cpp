#include "core/dense.hpp"

#include <random>
#include <vector>

#include "check.hpp"
#include "core/instructions.hpp"

namespace {

using edmfix::Index;

// Small whole numbers, so that every order of summation gives the same. The last column ends with
// its last row, where a sanitizer sees any overrun.
std::vector<double> whole_numbers(Index rows, Index columns, Index stride, std::mt19937& random) {
  std::vector<double> numbers(columns > 0 ? (columns - 1) * stride + rows : 0);
  for (double& x : numbers) x = static_cast<double>(random() % 19) - 9;
  return numbers;
}

void check_product(Index rows, Index columns, Index depth, Index gap) {
  std::mt19937 random(1);
  const Index lda = rows + gap;
  const Index ldb = columns + gap;
  const Index ldc = rows + 1;
  const auto a = whole_numbers(rows, depth, lda, random);
  const auto b = whole_numbers(columns, depth, ldb, random);
  const auto before = whole_numbers(rows, columns, ldc, random);
  auto expected = before;
  for (Index j = 0; j < columns; ++j) {
    for (Index k = 0; k < depth; ++k) {
      for (Index i = 0; i < rows; ++i) expected[j * ldc + i] -= a[k * lda + i] * b[k * ldb + j];
    }
  }
  const auto& sets = edmfix::detail::supported_instructions();
  for (auto set = sets.rbegin(); set != sets.rend(); ++set) {  // The fastest stays chosen.
    edmfix::detail::choose_instructions(name_of(*set));
    for (const bool lower_only : {false, true}) {
      auto c = before;
      edmfix::detail::subtract_products(rows, columns, depth, a.data(), lda, b.data(), ldb,
                                        c.data(), ldc, lower_only);
      for (Index j = 0; lower_only && j < columns; ++j) {
        for (Index i = 0; i < j && i < rows; ++i) c[j * ldc + i] = expected[j * ldc + i];
      }
      CHECK(c == expected);
    }
    auto c = before;
    edmfix::detail::subtract_products_unfused(rows, columns, depth, a.data(), lda, b.data(), ldb,
                                              c.data(), ldc);
    CHECK(c == expected);
  }
}

}  // namespace

TEST(products_of_every_small_shape_match_three_loops) {
  for (Index rows = 0; rows <= 33; ++rows) {
    for (Index columns = 0; columns <= 17; ++columns) check_product(rows, columns, rows % 4, 2);
  }
}

TEST(products_of_several_blocks_match_three_loops) {
  check_product(205, 203, 5, 0);
  check_product(101, 35, 197, 100);
  check_product(7, 41, 200, 150);
  check_product(110, 2060, 2, 0);
}

TEST(a_vectorised_loop_gives_the_same_with_each_instruction_set) {
  const auto& sets = edmfix::detail::supported_instructions();
  for (auto set = sets.rbegin(); set != sets.rend(); ++set) {
    edmfix::detail::choose_instructions(name_of(*set));
    CHECK(edmfix::detail::chosen_instructions() == *set);
    std::vector<double> squares(37);
    edmfix::detail::vectorised([to = squares.data()] {
      for (int k = 0; k < 37; ++k) to[k] = k * k;
    });
    CHECK(squares[36] == 1296);
  }
}
