#include "measured/noise.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <unsupported/Eigen/SpecialFunctions>
#include <utility>

namespace edmfix::detail {
namespace {

// Exact entries are given this share of the scan's tolerance as a standard deviation, so that
// the statistical test and the scan draw their lines in about the same place.
constexpr double kExactScore = 6;

// A curve is ruled out when the best one is e^4, about 55, times as likely.
constexpr double kRuledOut = 4;
// A constant level is the usual case; noise that shrinks with distance comes only from taking
// roots of noisy squares. These are the log-odds against the others before the data is seen.
constexpr double kOddsAgainstGrowing = 1.5;
constexpr double kOddsAgainstShrinking = 5;

// Residuals are pooled in quarter octaves of their value, over which every curve is near constant.
constexpr int kBinsPerOctave = 4;
constexpr int kBinsBelowTypical = 52;
constexpr int kBins = 72;

double two_sided_tail(double score, double freedom) {
  constexpr double kNearlyNormal = 2000;
  if (freedom < kNearlyNormal) {
    return Eigen::numext::betainc(freedom / 2, 0.5, freedom / (freedom + score * score));
  }
  return std::erfc(score * (1 - (score * score + 1) / (4 * freedom)) / std::sqrt(2.0));
}

}  // namespace

double critical_score(double tests, double freedom) {
  if (!(freedom > 0.5)) return kInfinity;
  const double level = kFalseAlarmRate / std::max(tests, 1.0);
  double low = 1;
  double high = 2;
  while (two_sided_tail(high, freedom) > level) low = std::exchange(high, 2 * high);
  for (int halving = 0; halving < 10; ++halving) {
    const double middle = (low + high) / 2;
    (two_sided_tail(middle, freedom) > level ? low : high) = middle;
  }
  return high;
}

Noise::Noise(bool squared, double typical, const Tolerance& tolerance)
    : squared_(squared), typical_(typical > 0 ? typical : 1), tolerance_(tolerance) {}

Noise Noise::given(double sigma) const {
  Noise noise(squared_, typical_, tolerance_);
  noise.best_.variance = sigma * sigma;
  return noise;
}

Noise Noise::estimated(double sigma, const Rounding& rounding) const {
  Noise noise = given(sigma);
  noise.known_ = false;
  noise.rounding_ = rounding;
  return noise;
}

Noise Noise::at(double sigma) const { return known_ ? given(sigma) : estimated(sigma, rounding_); }

Noise Noise::taken_as_known() const {
  Noise noise = *this;
  noise.known_ = true;
  return noise;
}

Noise Noise::with(const Tolerance& tolerance) const {
  Noise noise = *this;
  noise.tolerance_ = tolerance;
  return noise;
}

Noise Noise::widened(double factor) const {
  Noise noise = *this;
  noise.factor_ *= factor;
  return noise;
}

double Noise::shape(const Curve& curve, double value) const {
  if (curve.by_digits) return std::pow(rounding_.step(std::max(value, typical_ * 1e-6)), 2);
  if (curve.power == 0) return 1;
  const double base = curve.offset + (value / typical_) * (value / typical_);
  if (curve.power == 1) return base;
  return curve.power < 0 ? 1 / base : std::sqrt(base);
}

void Noise::raise(const std::vector<Residual>& residuals) {
  factor_ = 1;
  double squares = 0;
  double freedom = 0;
  for (const Residual& r : residuals) {
    squares += std::pow(r.residual / sigma(r.value), 2);
    freedom += r.redundancy;
  }
  if (freedom >= kWellEstimated) factor_ = std::max(1.0, std::sqrt(squares / freedom));
}

void Noise::fit(const std::vector<Residual>& residuals) {
  if (exact()) return;
  if (known_) return raise(residuals);
  struct Pool {
    double value = 0;  // weighted by redundancy
    double squares = 0;
    double freedom = 0;
  };
  std::array<Pool, kBins> bins{};
  double freedom = 0;
  for (const Residual& r : residuals) {
    const double place = kBinsPerOctave * std::log2(r.value / typical_) + kBinsBelowTypical;
    Pool& bin = bins[place > 0 ? static_cast<int>(std::min(place, kBins - 1.0)) : 0];
    bin.value += r.value * r.redundancy;
    bin.squares += r.residual * r.residual;
    bin.freedom += r.redundancy;
    freedom += r.redundancy;
  }
  if (!(freedom > 0.5)) return;

  // The smallest offsets are for tight clusters, whose distances span several decades.
  std::vector<Curve> curves{{}};
  for (const double offset : {3.0, 1.0, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-5})
    curves.push_back({offset, 1});
  for (const double offset : {0.1, 0.01, 1e-4, 1e-7}) curves.push_back({offset, 0.5});
  if (!squared_) curves.push_back({1e-4, -1});
  if (rounding_.step(typical_) < rounding_.step(10 * typical_)) curves.push_back({1, 0, true});

  std::vector<double> surprise;
  for (Curve& curve : curves) {
    double squares = 0;
    double logs = 0;
    const auto add = [&](double value, double pooled_squares, double pooled_freedom) {
      const double size = shape(curve, value);
      squares += pooled_squares / size;
      logs += pooled_freedom * std::log(size);
    };
    if (curve.by_digits) {
      for (const Residual& r : residuals) add(r.value, r.residual * r.residual, r.redundancy);
    } else {
      for (const Pool& bin : bins) {
        if (bin.freedom > 0) add(bin.value / bin.freedom, bin.squares, bin.freedom);
      }
    }
    curve.variance = std::max(squares / freedom, std::numeric_limits<double>::min());
    // The root of a noisy square that should be zero levels off at the root of its noise.
    if (curve.power < 0) curve.offset = std::sqrt(curve.variance) / (2 * typical_);
    const double odds = curve.power < 0 ? kOddsAgainstShrinking : kOddsAgainstGrowing;
    surprise.push_back((freedom * std::log(curve.variance) + logs) / 2 +
                       (curve.power == 0 ? 0 : odds));
  }
  const auto best = std::min_element(surprise.begin(), surprise.end());
  best_ = curves[best - surprise.begin()];
  plausible_.clear();
  for (std::size_t k = 0; k < curves.size(); ++k) {
    if (surprise[k] < *best + kRuledOut) plausible_.push_back(curves[k]);
  }
  factor_ = 1;
}

double Noise::floating_sigma(double value) const {
  // The bound keeps the weights of a table of zeros finite.
  double in_squares = std::max(tolerance_.scan() / kExactScore, 1e-150);
  // The scale comes from the bulk of the points, and a far-flung one rounds more coarsely.
  const double size = squared_ ? value : value * value;
  if (size > tolerance_.scale() && tolerance_.scale() > 0) in_squares *= size / tolerance_.scale();
  return squared_ ? in_squares : in_squares / (2 * std::abs(value) + std::sqrt(in_squares));
}

double Noise::least_sigma(double value) const {
  const double uniform_to_sigma = 1 / std::sqrt(12.0);
  return factor_ * std::max(floating_sigma(value), rounding_.step(value) * uniform_to_sigma);
}

double Noise::sigma(double value) const {
  return std::max(least_sigma(value), factor_ * std::sqrt(best_.variance * shape(best_, value)));
}

double Noise::cautious_sigma(double value) const {
  double variance = 0;
  for (const Curve& curve : plausible_) {
    variance = std::max(variance, curve.variance * shape(curve, value));
  }
  return std::max(sigma(value), factor_ * std::sqrt(variance));
}

bool Noise::negligible() const {
  return std::sqrt(best_.variance * shape(best_, typical_)) <= floating_sigma(typical_);
}

bool Noise::only_rounding() const {
  // A level estimated from a few dozen readings is off by up to this factor.
  constexpr double kSlack = 1.25;
  return rounding_.found() && sigma(typical_) <= kSlack * least_sigma(typical_);
}

bool Noise::same_curve(const Noise& other) const {
  return best_.power == other.best_.power && best_.by_digits == other.best_.by_digits &&
         (best_.power <= 0 || best_.offset == other.best_.offset);
}

double Noise::hidden_heights() const {
  constexpr double kUnresolved = 6;
  return kUnresolved * sigma(typical_) * (squared_ ? 0.5 : typical_);
}

std::string Noise::model() const {
  if (negligible()) return "exact";
  if (only_rounding()) return "rounded";
  if (best_.power < 0) return "shrinking";
  return best_.power > 0 || best_.by_digits ? "growing" : "constant";
}

}  // namespace edmfix::detail
