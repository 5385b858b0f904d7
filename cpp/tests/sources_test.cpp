#include "edmfix/sources.hpp"

#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

#include "check.hpp"
#include "edmfix/edmfix.hpp"

namespace edmfix::sources_test {
namespace {

using Values = std::vector<double>;

// Rows 2 and 0 of a 3 x 3 source, which `read` and `read_rows` must agree on.
Values two_rows(const Source& source) {
  CHECK(source.size() == 3);
  Values block(6);
  Values rows(6);
  source.read({2, 0}, {0, 1, 2}, block.data());
  source.read_rows({2, 0}, rows.data());
  CHECK(block == rows);
  return rows;
}

TEST(a_square_array_is_read_through_its_strides) {
  const std::vector<std::int16_t> data{1, 2, 3, 4, 5, 6, 7, 8, -9};
  CHECK(two_rows(ArraySource::square(data.data(), 3, 3)) == Values{7, 8, -9, 1, 2, 3});
  CHECK(two_rows(ArraySource::square(data.data(), 3, 1, 3)) == Values{3, 6, -9, 1, 4, 7});
  CHECK(two_rows(ArraySource::square(&data.back(), 3, -3, -1)) == Values{3, 2, 1, -9, 8, 7});
}

TEST(a_condensed_array_serves_both_triangles) {
  const std::vector<float> data{1, 0, 2, 0, 3};
  const auto source = ArraySource::condensed(data.data(), 3, 2);
  CHECK(two_rows(source) == Values{2, 3, 0, 0, 1, 2});
  CHECK(source.symmetric() && source.epsilon() == std::numeric_limits<float>::epsilon());
  CHECK(ArraySource::condensed(data.data(), 19999900000).size() == 200000);
}

TEST(eigen_types_are_viewed_in_place_and_expressions_evaluated) {
  Eigen::MatrixXd D(4, 4);
  for (Index k = 0; k < 16; ++k) D(k / 4, k % 4) = static_cast<double>(k);
  const auto block = D.topLeftCorner(3, 3);
  const auto address = [](const ArraySource& source) { return source.numbers().data; };
  CHECK(detail::with_source(block, address) == D.data());
  CHECK(detail::with_source(block, two_rows) == Values{8, 9, 10, 0, 1, 2});
  CHECK(detail::with_source(block.transpose(), two_rows) == Values{2, 6, 10, 0, 4, 8});
  CHECK(detail::with_source(block.array() + 1, two_rows) == Values{9, 10, 11, 1, 2, 3});
  CHECK(detail::with_source(D.row(1).head(3), two_rows) == Values{5, 6, 0, 0, 4, 5});
  CHECK_THROWS(detail::with_source(D.topRows(3), two_rows), InputError, "3 x 4");
}

TEST(a_sparse_source_keeps_repeated_readings_in_order) {
  const SparseSource source(3, {{2, 0, 7}, {0, 1, 5}, {1, 1, std::nan("")}, {0, 1, 4}});
  const std::vector<Cell>& cells = *source.cells();
  CHECK(cells.size() == 3 && cells[0].value == 5 && cells[1].value == 4 && cells[2].value == 7);
  Values row(3);
  source.read_rows({0}, row.data());
  CHECK(std::isnan(row[0]) && row[1] == 5 && std::isnan(row[2]));
}

TEST(sources_refuse_what_is_no_table) {
  const double* none = nullptr;
  const double some = 0;
  CHECK_THROWS(ArraySource::square(none, 2, 2), InputError, "null");
  CHECK_THROWS(ArraySource::square(&some, -1, 1), InputError, "-1 points");
  CHECK_THROWS(ArraySource::condensed(&some, 7), InputError, "4 points have 6, and 5 have 10");
  CHECK_THROWS(SparseSource(2, {{0, 2, 1}}), InputError, "(0, 2)");
  CHECK_THROWS(CallbackSource(2, nullptr), InputError, "empty");
}

}  // namespace
}  // namespace edmfix::sources_test
