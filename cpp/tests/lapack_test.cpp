#include "core/lapack.hpp"

#include <cmath>

#include "check.hpp"

TEST(system_lapack_finds_the_spectrum_of_the_second_difference_matrix) {
  const Eigen::MatrixXd matrix{{2, -1, 0}, {-1, 2, -1}, {0, -1, 2}};
  const edmfix::detail::Spectrum spectrum = edmfix::detail::eigendecompose(matrix);
  CHECK_NEAR(spectrum.values[0], 2 - std::sqrt(2.0), 1e-14);
  CHECK_NEAR(spectrum.values[1], 2.0, 1e-14);
  CHECK_NEAR(spectrum.values[2], 2 + std::sqrt(2.0), 1e-14);
  CHECK_NEAR(std::abs(spectrum.vectors(0, 1)), std::sqrt(0.5), 1e-14);
}
