#include "measured/screen.hpp"

#include <algorithm>
#include <cmath>

namespace edmfix::detail {

ScanTolerance scan_tolerance(const Noise& noise, double score, double largest,
                             const std::vector<Residual>& good) {
  const auto square = [&](double value) { return noise.squared() ? value : value * value; };
  // The allowed squared misfit, on a grid of squared distances that halve from the largest.
  constexpr int kHalvings = 30;
  std::vector<std::pair<double, double>> bounds;
  for (int k = 0; k <= kHalvings; ++k) {
    const double size = k < kHalvings ? std::ldexp(square(largest), -k) : 0;
    const double value = noise.entry(size);
    const double reach = score * noise.cautious_sigma(value);
    bounds.emplace_back(size, std::pow(noise.squared() ? reach : reach * (2 * value + reach), 2));
  }
  // Each term takes nearly all the room that the lower ones leave, and so leaves the next a little.
  constexpr double kNearlyAll = 0.95;
  const auto take = [&](int power) {
    double factor = kInfinity;
    for (const auto& [size, room] : bounds) factor = std::min(factor, room / std::pow(size, power));
    factor = factor < kInfinity ? kNearlyAll * factor : 0;
    for (auto& [size, room] : bounds) room -= factor * std::pow(size, power);
    return factor;
  };
  ScanTolerance tolerance{take(0), take(1), take(2), noise.tolerance().scan()};

  double excess = 1;
  for (const Residual& r : good) {
    const double observed = square(r.value + r.residual);
    const double size = std::max(0.0, std::min(observed, square(r.value)));
    const double room = tolerance.constant + size * (tolerance.linear + size * tolerance.quadratic);
    if (std::abs(r.residual) < score * noise.cautious_sigma(r.value) / 2) {
      excess = std::max(excess, 1.3 * std::pow(observed - square(r.value), 2) / room);
    }
  }
  tolerance.constant *= excess;
  tolerance.linear *= excess;
  tolerance.quadratic *= excess;
  return tolerance;
}

double gate_above_tail(const std::vector<double>& scores, double gate, double tests) {
  const double from = kCaughtFrom * gate;
  const auto count = [&](double low, double high) {
    const auto inside = [&](double score) { return score > low && score <= high; };
    return static_cast<double>(std::count_if(scores.begin(), scores.end(), inside));
  };
  const double near = count(from, gate);
  const double expected = tests * std::erfc(from / std::sqrt(2.0));
  if (near <= 2 * expected + 3) return gate;
  // Blunders of all sizes lie evenly about the gate; a tail thins out.
  const double beyond = std::max(count(gate, 2 * gate - from), 1.0);
  constexpr double kLeastThinning = 1.5;
  if (near < kLeastThinning * beyond) return gate;
  const double decay = (gate - from) / std::log(near / beyond);
  return std::max(gate, from + decay * std::log(2 * near / kFalseAlarmRate));
}

}  // namespace edmfix::detail
