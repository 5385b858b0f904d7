#include "model/variance_model.hpp"

#include <array>

#include "core/sample.hpp"
#include "table/table.hpp"

namespace edmfix::detail {
namespace {

// Exact entries get this share of the scan's tolerance as a standard deviation, so that the
// statistical test and the scan draw their lines in about the same place.
constexpr double kExactScore = 6;
// A curve is ruled out when the best one is e^4, about 55, times as likely.
constexpr double kRuledOut = 4;
const double kUniformSigma = 1 / std::sqrt(12.0);

double understatement_price(double factor) {
  return kPriors.understated + kPriors.understated_power * std::log(factor);
}

// What the log-likelihood of so many numbers gains when their variance is `excess` times as large.
double gain_of(double excess, double freedom) {
  return freedom * (excess - 1 - std::log(excess)) / 2;
}

}  // namespace

double spread_price(double freedom, double range) {
  return std::log1p(freedom * square(range) / std::acos(-1.0)) / 2;
}

VarianceModel::VarianceModel(const Network& network, bool squared, double epsilon,
                             const Options& options, const Scatter& scatter)
    : squared_(squared),
      scatter_(scatter),
      stated_(options.noise || options.deviations != nullptr || options.noise_per_length > 0),
      noise_(options.noise.value_or(0)),
      noise_per_length_(options.noise_per_length) {
  constexpr Index kSampled = 400;
  Values medians, values, deviations;
  for (const Index point : spread_sample(network.size(), kSampled)) {
    const Network::Links links = network.links(point);
    values.clear();
    for (const Index k : spread_sample(links.size(), kSampled)) {
      const double value = network[links.first[k].reading].value;
      if (value > 0) values.push_back(value);
    }
    if (!values.empty()) medians.push_back(median(values));
  }
  values.clear();
  for (const Index r : spread_sample(network.count(), kSampled)) {
    if (network[r].value > 0) values.push_back(network[r].value);
    deviations.push_back(network[r].deviation);
  }
  if (medians.empty()) medians = values;
  check_magnitude(medians);
  rounding_ = Rounding(values, epsilon);
  typical_deviation_ = median(deviations);
  if (!medians.empty()) typical_ = median(medians);
  // The outermost tenth of the points is about half the diameter from the rest.
  std::sort(medians.begin(), medians.end());
  const double outer = medians.empty() ? 0 : medians[medians.size() * 9 / 10];
  size_ = (squared ? 4 : 2) * std::max(outer, typical_);
  tolerance_ = Tolerance(epsilon, 4 * (squared ? outer : outer * outer), options.dim.value_or(3));
  exact_ = stated_ && noise_ == 0 && noise_per_length_ == 0 && typical_deviation_ == 0;
  curve_.variance = square(kPriors.rough / 2 * (squared ? 2 : 1) * typical_);
}

double VarianceModel::shape(const Curve& curve, double value) const {
  if (curve.by_digits) return square(rounding_.step(std::max(value, typical_ * 1e-6)));
  if (curve.power == 0) return 1;
  const double base = curve.offset + square(value / typical_);
  if (curve.power == 1) return base;
  return curve.power < 0 ? 1 / base : std::sqrt(base);
}

double VarianceModel::floating_sigma(double value) const {
  // The bound keeps the weights of a table of zeros finite.
  double in_squares = std::max(tolerance_.scan() / kExactScore, 1e-150);
  // The scale comes from the bulk of the points, and a far-flung one rounds more coarsely.
  const double size = squared_ ? value : value * value;
  if (size > tolerance_.scale() && tolerance_.scale() > 0) in_squares *= size / tolerance_.scale();
  if (squared_) return in_squares;
  const double root = std::min(std::abs(value), std::abs(antipode_ - value));
  return in_squares / (2 * root + std::sqrt(in_squares));
}

double VarianceModel::least_sigma(double value, double deviation) const {
  const double floating = floating_sigma(value);
  if (exact_) return floating;
  if (!stated_) return std::max(floating, rounding_.step(value) * kUniformSigma);
  return std::max(floating,
                  deviation > 0 ? deviation : noise_ + noise_per_length_ * std::abs(value));
}

double VarianceModel::sigma(double value, double deviation) const {
  const double least = least_sigma(value, deviation);
  if (stated_ || exact_) return raised_ * least;
  return std::max(least, std::sqrt(curve_.variance * shape(curve_, value)));
}

double VarianceModel::cautious_sigma(double value, double deviation) const {
  double variance = 0;
  for (const Curve& curve : plausible_) {
    variance = std::max(variance, curve.variance * shape(curve, value));
  }
  return std::max(sigma(value, deviation), std::sqrt(variance));
}

VarianceModel VarianceModel::holding_level() const {
  VarianceModel model = *this;
  model.holds_level_ = true;
  model.raised_ = 1;
  return model;
}

VarianceModel VarianceModel::unstated() const {
  VarianceModel model = *this;
  model.stated_ = model.holds_level_ = model.exact_ = false;
  return model;
}

// What the means scatter beyond the repeats themselves is an error that those share. If there is
// none, the repeats tell the level too. Leaves the residuals as those of single readings.
void VarianceModel::weigh_repeats(std::vector<Residual>& residuals) {
  double squares = 0;
  double freedom = 1e-9;
  for (const Residual& r : residuals) {
    squares += square(r.residual / sigma(r.value, r.deviation) / of_mean(r.repeats));
    freedom += r.redundancy;
  }
  const double within = square(scatter_.sigma);
  const double between = squares / freedom * square(level() * of_mean(scatter_.usual));
  double single = between + within * (1 - 1 / scatter_.usual);
  double gain = gain_of(std::max(between * scatter_.usual / within, 1.0), freedom) -
                spread_price(freedom) - kPriors.shared_error;
  if (const double given = square(level() / raised_); stated_ && given > within) {
    single = std::max(single, given);
    gain = gain_of(within / given, scatter_.freedom) - kPriors.broken_option;
  }
  own_ = within == 0 ? 0 : gain > 0 ? within / single : 1;
  for (Residual& r : residuals) r.residual /= of_mean(r.repeats);
  if (own_ < 1) return;
  residuals.push_back({typical_, typical_deviation_, scatter_.sigma * std::sqrt(scatter_.freedom),
                       scatter_.freedom});
}

void VarianceModel::estimate(std::vector<Residual> residuals) {
  if (scatter_.freedom > 0) weigh_repeats(residuals);
  double squares = 0;
  double freedom = 0;
  for (const Residual& r : residuals) {
    const double least = stated_ ? least_sigma(r.value, r.deviation) : floating_sigma(r.value);
    squares += square(r.residual / least);
    freedom += r.redundancy;
  }
  freedom_ = freedom;
  const bool any_spare = freedom > 0.5;
  const double excess = any_spare ? std::max(squares / freedom, 1.0) : 1;
  if (stated_) {
    const bool hold =
        holds_level_ || gain_of(excess, freedom) < understatement_price(std::sqrt(excess));
    raised_ = hold ? 1 : std::sqrt(excess);
    return;
  }
  informed_ = any_spare;
  exact_ = any_spare && excess == 1;
  plausible_.clear();
  curve_ = {1, 0, false, square(kPriors.rough / 2 * (squared_ ? 2 : 1) * typical_)};
  if (any_spare && !exact_) estimate_curve(residuals);
}

// A constant level is the usual case. Noise shrinks with distance only in roots of noisy squares,
// or over heights too small to resolve.
double VarianceModel::curve_price(const Curve& curve) const {
  if (curve.power == 0) return 0;
  return curve.power < 0 ? kPriors.shrinking_noise
                         : (squared_ && curve.power < 1 ? 0 : kPriors.growing_noise);
}

void VarianceModel::estimate_curve(const std::vector<Residual>& residuals) {
  // Residuals are pooled by their value, in bins over which every curve is nearly constant.
  constexpr int kBinsPerOctave = 4;
  constexpr int kOctavesBelow = 14;
  constexpr int kOctaves = 20;
  struct Pool {
    double value = 0;
    double squares = 0;
    double freedom = 0;
  };
  std::array<Pool, std::size_t{kOctaves} * kBinsPerOctave> bins{};
  const bool digits = rounding_.step(typical_) < rounding_.step(10 * typical_);
  Curve by_digits{1, 0, true, 0};
  double digit_logs = 0;
  double freedom = 0;
  for (const Residual& r : residuals) {
    int octave = 0;
    const double fraction = std::frexp(std::max(r.value / typical_, 1e-30), &octave);
    const int place = (octave + kOctavesBelow) * kBinsPerOctave +
                      static_cast<int>((2 * fraction - 1) * kBinsPerOctave);
    Pool& bin = bins[std::clamp(place, 0, kOctaves * kBinsPerOctave - 1)];
    const double weight = r.redundancy + 1e-9;
    bin.value += r.value * weight;
    bin.squares += square(r.residual);
    bin.freedom += weight;
    freedom += weight;
    if (!digits) continue;
    by_digits.variance += square(r.residual) / shape(by_digits, r.value);
    digit_logs += weight * std::log(shape(by_digits, r.value));
  }

  // The smallest offsets are for tight clusters, whose distances span several decades.
  std::vector<Curve> curves{{}};
  for (const double offset : {3.0, 1.0, 0.3, 0.1, 0.01, 1e-3, 1e-5}) curves.push_back({offset, 1});
  for (const double offset : {0.1, 0.01, 1e-4, 1e-7}) curves.push_back({offset, 0.5});
  if (!squared_) curves.push_back({1e-4, -1});
  Values prices;
  const auto conclude = [&](Curve& curve, double logs) {
    curve.variance = std::max(curve.variance / freedom, std::numeric_limits<double>::min());
    prices.push_back((freedom * std::log(curve.variance) + logs) / 2 + curve_price(curve));
  };
  for (Curve& curve : curves) {
    double logs = 0;
    for (const Pool& bin : bins) {
      if (bin.freedom == 0) continue;
      const double size = shape(curve, bin.value / bin.freedom);
      curve.variance += bin.squares / size;
      logs += bin.freedom * std::log(size);
    }
    conclude(curve, logs);
    // The root of a noisy square that should be zero levels off at the root of its noise.
    if (curve.power < 0) curve.offset = std::sqrt(curve.variance) / (2 * typical_);
  }
  if (digits) conclude(curves.emplace_back(by_digits), digit_logs);
  const auto best = std::min_element(prices.begin(), prices.end());
  curve_ = curves[best - prices.begin()];
  for (std::size_t k = 0; k < curves.size(); ++k) {
    if (prices[k] < *best + kRuledOut) plausible_.push_back(curves[k]);
  }
}

double VarianceModel::price() const {
  double price = 0;
  const bool pooled = scatter_.freedom > 0 && own_ == 1;
  if (pooled) price += gain_of(square(scatter_.sigma / level()), scatter_.freedom);
  if (stated_) return price + (raised_ > 1 ? understatement_price(raised_) : 0);
  if (exact_ || !informed_) return price;
  if (!pooled) price += spread_price(freedom_) + (own_ < 1 ? kPriors.shared_error : 0);
  return price + curve_price(curve_) +
         kPriors.rough_power * std::log(std::max(roughness() / kPriors.rough, 1.0));
}

bool VarianceModel::only_rounding() const {
  // A level estimated from a few dozen readings is off by up to this factor.
  constexpr double kSlack = 1.25;
  return !stated_ && informed_ && !exact_ && rounding_.found() &&
         level() <= kSlack * least_sigma(typical_);
}

std::string VarianceModel::name() const {
  if (exact_) return "exact";
  if (stated_) return noise_per_length_ > 0 ? "growing" : "constant";
  if (!informed_) return "unknown";
  if (only_rounding()) return "rounded";
  if (curve_.power < 0) return "shrinking";
  return constant() ? "constant" : "growing";
}

}  // namespace edmfix::detail
