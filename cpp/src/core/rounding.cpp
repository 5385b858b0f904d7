#include "core/rounding.hpp"

#include <algorithm>
#include <cmath>

namespace edmfix::detail {
namespace {

// Reading a decimal and dividing it by the step each round once or twice.
constexpr double kGridSlack = 4;

// MinGW's pow is several roundings off for negative exponents. Powers up to 1e22 are exact, so
// their reciprocals round once.
double power_of_ten(double exponent) {
  return exponent < 0 && exponent >= -22 ? 1 / std::pow(10.0, -exponent) : std::pow(10.0, exponent);
}

double decade_of(double value) { return power_of_ten(std::floor(std::log10(value))); }

bool is_multiple(double value, double step, double epsilon) {
  const double steps = std::abs(value / step);
  return std::abs(steps - std::rint(steps)) <= kGridSlack * epsilon * steps;
}

template <class Step>
bool mostly_multiples(const std::vector<double>& values, double epsilon, const Step& step) {
  std::size_t misses = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (!is_multiple(values[k], step(k), epsilon) && 10 * ++misses > values.size()) return false;
  }
  return true;
}

}  // namespace

Rounding::Rounding(const Matrix& block, double epsilon)
    : Rounding(std::vector<double>(block.data(), block.data() + block.size()), epsilon) {}

Rounding::Rounding(const std::vector<double>& values, double epsilon) : epsilon_(epsilon) {
  std::vector<double> sizes;
  sizes.reserve(values.size());
  for (const double value : values) {
    if (value > 0 && std::isfinite(value)) sizes.push_back(value);
  }
  if (sizes.empty()) return;
  // With more digits than this, most values would pass for multiples by chance.
  const int most_digits = static_cast<int>(-std::log10(2 * kGridSlack * epsilon));
  const auto on_digits = [&](const std::vector<double>& some, int digits) {
    const double shift = power_of_ten(1 - digits);
    return mostly_multiples(some, epsilon, [&](auto k) { return decade_of(some[k]) * shift; });
  };
  // Full-precision tables are the common case, and a few values tell them.
  const auto few = static_cast<Index>(std::min<std::size_t>(sizes.size(), 20));
  const auto fine = std::count_if(sizes.begin(), sizes.begin() + few, [&](double value) {
    return !is_multiple(value, decade_of(value) * power_of_ten(1 - most_digits), epsilon);
  });
  if (2 * fine > few) return;

  const auto middle = sizes.begin() + static_cast<Index>(sizes.size() / 2);
  std::nth_element(sizes.begin(), middle, sizes.end());
  const double decade = decade_of(*middle);
  for (int digits = 1; digits <= most_digits && step_ == 0; ++digits) {
    const double step = decade * power_of_ten(1 - digits);
    if (mostly_multiples(sizes, epsilon, [&](auto) { return step; })) step_ = step;
  }
  for (int digits = 1; digits <= most_digits && digits_ == 0; ++digits) {
    if (on_digits(sizes, digits)) digits_ = digits;
  }
  if (step_ == 0 || digits_ == 0) return;

  // Both grids hold most values. The one that leaves fewer digits to chance made them, and a
  // value off a grid has about one chance in ten to be on it.
  double evidence_for_digits = 0;
  for (const double value : sizes) {
    const double by_digits = decade_of(value) * power_of_ten(1 - digits_);
    const auto weight = [&](double step) {
      return std::log10(step) - (is_multiple(value, step, epsilon) ? 0 : 3);
    };
    evidence_for_digits += weight(by_digits) - weight(step_);
  }
  if (evidence_for_digits > 1) {
    step_ = 0;
  } else {
    digits_ = 0;
  }
}

double Rounding::step(double value) const {
  if (digits_ == 0) return step_;
  const double size = std::abs(value);
  return size > 0 && std::isfinite(size) ? decade_of(size) * power_of_ten(1 - digits_) : 0;
}

double Rounding::round(double value) const {
  const double spacing = step(value);
  if (spacing == 0) return value;
  // Negative powers of ten are inexact in binary, so divide by their exact reciprocals.
  if (spacing >= 1) return std::rint(value / spacing) * spacing;
  const double reciprocal = std::rint(1 / spacing);
  return std::rint(value * reciprocal) / reciprocal;
}

bool Rounding::on_grid(double value) const {
  return found() && (value == 0 || is_multiple(value, step(value), epsilon_));
}

}  // namespace edmfix::detail
