// Plants one error in the squared distances of 100 points, and has edmfix restore it.
#include <cmath>
#include <edmfix/edmfix.hpp>
#include <iostream>

int main() {
  const int n = 100;
  Eigen::MatrixXd P(n, 2);
  for (int i = 0; i < n; ++i) P.row(i) << i % 10, std::floor(i / 10.0);  // A 10 x 10 grid.

  Eigen::MatrixXd D(n, n);
  for (int i = 0; i < n; ++i) D.col(i) = (P.rowwise() - P.row(i)).rowwise().squaredNorm();
  D(0, 34) = D(34, 0) = 52;  // It should be 4^2 + 3^2.

  edmfix::Options options;
  options.dim = 2;
  options.squared = true;
  const edmfix::Result result = edmfix::correct(D, options);

  std::cout << edmfix::to_string(result.status) << '\n';
  for (const edmfix::Error& e : result.errors) {
    std::cout << "D(" << e.i << ", " << e.j << ") is " << e.observed << " and should be "
              << e.corrected << '\n';
    D(e.i, e.j) = D(e.j, e.i) = e.corrected;
  }
  std::cout << edmfix::to_string(edmfix::correct(D, options).status) << '\n';
}
