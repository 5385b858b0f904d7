#include "measured/relax.hpp"

#include <algorithm>
#include <cmath>

#include "core/lapack.hpp"
#include "core/sample.hpp"
#include "measured/least_squares.hpp"

namespace edmfix::detail {
namespace {

Spectrum gram_spectrum(const Network& network, const Noise& noise, const Flags* out) {
  const Index n = network.size();
  Eigen::MatrixXd lengths = Eigen::MatrixXd::Constant(n, n, kInfinity);
  lengths.diagonal().setZero();
  for (Index r = 0; r < network.count(); ++r) {
    if (out != nullptr && (*out)[r]) continue;
    lengths(network[r].i, network[r].j) = lengths(network[r].j, network[r].i) =
        noise.length(network[r].value);
  }
  Eigen::MatrixXd paths = lengths;
  for (Index via = 0; via < n; ++via) {
    for (Index j = 0; j < n; ++j) {
      paths.col(j) = paths.col(j).array().min(paths.col(via).array() + paths(via, j));
    }
  }
  // A reading stands unless it is far longer than a path round it: one wrongly short reading
  // would otherwise shorten all that are near it.
  const double unreached = noise.length(noise.typical());
  Eigen::MatrixXd squares = lengths.binaryExpr(paths, [&](double length, double path) {
    const double best = length <= 3 * path ? length : path;
    return best < kInfinity ? best * best : unreached * unreached;
  });
  const Vector means = squares.rowwise().mean();
  squares.colwise() -= means;
  squares.rowwise() -= means.transpose();
  return eigendecompose(-0.5 * (squares.array() + means.mean()));
}

}  // namespace

Matrix principal_axes(const Matrix& points) {
  const Matrix centred = points.rowwise() - points.colwise().mean();
  const Spectrum spectrum = eigendecompose(centred.transpose().lazyProduct(centred));
  return centred.lazyProduct(spectrum.vectors).rowwise().reverse();
}

Matrix relaxed_points(const Network& network, Index dim, const Noise& noise, int attempt,
                      Control& control, const Flags* out) {
  constexpr int kSettlingSteps = 25;
  constexpr double kJolt = 0.5;
  const Index n = network.size();
  const Index lifted = attempt == 0 ? dim : dim + 2;
  const Spectrum spectrum = gram_spectrum(network, noise, out);
  Matrix points = Matrix::Zero(n, lifted);
  for (Index k = 0; k < std::min(lifted, n); ++k) {
    // An axis that starts at zero has no gradient, so a negative eigenvalue lends its size too.
    points.col(k) =
        std::sqrt(std::abs(spectrum.values[n - 1 - k])) * spectrum.vectors.col(n - 1 - k);
  }
  if (attempt == 0) return points;

  Random random(attempt);
  const double jolt = kJolt * std::min(attempt - 1, 3) * noise.length(noise.typical());
  for (Index k = 0; k < points.size(); ++k) points.data()[k] += jolt * (random.uniform() - 0.5);
  Vector weights(network.count());
  for (Index axes = lifted; axes > dim; --axes) {
    // A reading far from the rest is held loosely, so that it cannot drag the points after it.
    const Vector values = fitted_values(network, noise.squared(), points);
    for (Index r = 0; r < network.count(); ++r) {
      const double off = (network[r].value - values[r]) / noise.typical();
      weights[r] = out != nullptr && (*out)[r] ? 0 : 1 / (1 + off * off);
    }
    LeastSquares(network, noise.squared(), points, weights, control).minimise(kSettlingSteps);
    points = principal_axes(points).leftCols(axes - 1).eval();
  }
  return points;
}

Index apparent_dim(const Network& network, const Noise& noise) {
  // Noise gives eigenvalues of either sign, and about equally large.
  constexpr double kStandsOut = 2.5;
  const Vector values = gram_spectrum(network, noise, nullptr).values;
  return (values.array() > kStandsOut * std::abs(values[0])).count();
}

}  // namespace edmfix::detail
