#include "core/conjugate_gradients.hpp"

#include <numeric>

namespace edmfix::detail {

std::optional<Values> conjugate_gradients(const std::function<Values(const Values&)>& product,
                                          const Values& diagonal, Values b, double tolerance,
                                          Index most) {
  // The fall can pause before a soft mode is found, so one iteration's says too little.
  constexpr Index kWatched = 8;
  const Index size = count_of(b);
  Values x(size, 0), scaled(size), direction(size, 0), falls;
  for (double before = 1; count_of(falls) < most;) {
    for (Index k = 0; k < size; ++k) scaled[k] = diagonal[k] > 0 ? b[k] / diagonal[k] : 0;
    const double slope = dot(b.data(), scaled.data(), size);
    // What is left may be rounding error, which would only drift along the null space.
    if (slope <= 1e-6 * tolerance) return x;
    for (Index k = 0; k < size; ++k) direction[k] = scaled[k] + slope / before * direction[k];
    before = slope;
    const Values image = product(direction);
    const double length = slope / dot(direction.data(), image.data(), size);
    if (!(length > 0 && std::isfinite(length))) break;
    add_scaled(x.data(), length, direction.data(), size);
    add_scaled(b.data(), -length, image.data(), size);
    falls.push_back(length * slope / 2);
    if (count_of(falls) >= kWatched &&
        std::accumulate(falls.end() - kWatched, falls.end(), 0.0) < tolerance)
      return x;
  }
  return std::nullopt;
}

}  // namespace edmfix::detail
