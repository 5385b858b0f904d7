// The paper's methods and geometry through the public headers.
#include <cmath>
#include <string>

#include "check.hpp"
#include "edmfix/edmfix.hpp"
#include "edmfix/geometry.hpp"

namespace {

using edmfix::Index;
using edmfix::Matrix;

// Points on a curve that winds through `dim` dimensions.
Matrix winding_edm(Index n, Index dim) {
  Matrix P(n, dim);
  for (Index i = 0; i < n; ++i) {
    for (Index k = 0; k < dim; ++k) P(i, k) = std::sin(static_cast<double>((i + 1) * (k + 2)));
  }
  return edmfix::geometry::K(P * P.transpose());
}

edmfix::Result correct_by(const std::string& method, const Matrix& D, Index dim) {
  edmfix::Options options;
  options.dim = dim;
  options.squared = true;
  options.method = method;
  return edmfix::correct(D, options);
}

}  // namespace

TEST(every_pairing_finds_an_error_in_each_row) {
  const Matrix truth = winding_edm(26, 2);
  for (const std::string cut : {"bisection+", "multiblock+", "smallblock+"}) {
    for (const char* reduction : {"exposing", "facial", "gale"}) {
      for (Index j = 1; j < truth.rows(); ++j) {
        const Index i = 7 * j / 9;
        Matrix D = truth;
        D(i, j) = D(j, i) = truth(i, j) + 0.5;
        const edmfix::Result result = correct_by(cut + reduction, D, 2);
        CHECK(result.errors.size() == 1 && result.errors[0].i == i && result.errors[0].j == j);
        CHECK_NEAR(result.errors[0].corrected, truth(i, j), 1e-12);
        CHECK(result.method == cut + reduction);
      }
    }
  }
}

TEST(named_methods_take_coincident_points_and_tiny_tables) {
  for (const char* method : {"biev", "mbfv", "sbgt"}) {
    CHECK(correct_by(method, Matrix::Zero(30, 30), 2).status == edmfix::Status::clean);
    for (Index n = 1; n <= 3; ++n) {
      CHECK(correct_by(method, winding_edm(n, 2), 2).status == edmfix::Status::unverifiable);
    }
  }
}

TEST(sliding_windows_pass_three_errors_outside_their_band) {
  Matrix D = winding_edm(6, 2);
  D(0, 4) = D(4, 0) = D(0, 5) = D(5, 0) = D(1, 5) = D(5, 1) = 9;
  CHECK(correct_by("sbgt", D, 2).errors.size() == 3);
}

TEST(a_side_of_a_triangle_yields_until_the_triangle_is_flat) {
  Eigen::Matrix3f D;
  D << 0, 9, 25, 9, 0, 16, 25, 16, 0;
  const edmfix::Interval room = edmfix::yielding_interval(D, 0, 2);
  CHECK_NEAR(room.low, 1 - 25, 1e-12);
  CHECK_NEAR(room.high, 49 - 25, 1e-12);
  CHECK(edmfix::geometry::embedding_dimension(D) == 2);
  CHECK(edmfix::geometry::gale_matrix(D).cols() == 0);
}

TEST(the_nearest_edm_converges_and_can_be_stopped) {
  Matrix D(3, 3);
  D << 0, 1, 8.5, 1, 0, 1, 8.5, 1, 0;
  const edmfix::NearestEdm nearest = edmfix::nearest_edm(D);
  CHECK(nearest.converged);
  CHECK_NEAR(nearest.matrix(0, 2), 8, 1e-11);
  edmfix::NearestOptions options;
  options.proceed = [] { return false; };
  CHECK_THROWS(edmfix::nearest_edm(D, options), edmfix::Interrupted, "interrupted");
}
