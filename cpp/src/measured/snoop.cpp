#include "measured/snoop.hpp"

#include <algorithm>
#include <cmath>
#include <unsupported/Eigen/SpecialFunctions>
#include <utility>

#include "core/sample.hpp"

namespace edmfix::detail {
namespace {

constexpr int kFitSteps = 40;
constexpr int kMostRounds = 40;
// A redundancy below this is the rounding error of a zero.
constexpr double kNoRedundancy = 1e-5;
// A blunder is taken to be of any size from one to a thousand sigmas, of either sign, with equal
// odds for each decade; and a clean table to be a few times as likely as one with any.
const double kLogBlunderRange = std::log(2 * std::log(1000.0));
const double kLogOddsOfClean = std::log(3.0);
constexpr double kLuckyFit = 12;
const double kLogRootTwoPi = 0.5 * std::log(2 * EIGEN_PI);

double log_choose(double count, double chosen) {
  using Eigen::numext::lgamma;
  return lgamma(count + 1) - lgamma(chosen + 1) - lgamma(count - chosen + 1);
}

}  // namespace

double free_coordinates(Index n, Index dim) {
  const auto axes = static_cast<double>(std::min(dim, n - 1));
  return axes * (static_cast<double>(n) - (axes + 1) / 2);
}

Index Hypothesis::blamed() const { return std::count(out.begin(), out.end(), 1); }

bool Hypothesis::blurred() const {
  // Rounding errors are usually a twentieth of what is allowed for them.
  constexpr double kComfortable = 0.02;
  constexpr double kFarBeyond = 100;
  if (!noise.exact() || squares <= kComfortable * freedom) return false;
  for (Index r = 0; r < scores.size(); ++r) {
    if (out[r] && scores[r] < kFarBeyond * gate) return true;
  }
  return false;
}

Vector Snooper::weights_of(const Hypothesis& h) const {
  Vector weights = fitted_values(network_, h.noise.squared(), h.points);
  for (Index r = 0; r < weights.size(); ++r) {
    const double sigma = h.noise.sigma(weights[r]);
    weights[r] = h.out[r] ? 0 : 1 / (sigma * sigma);
  }
  return weights;
}

double Snooper::spare_readings(const Hypothesis& h) const {
  return static_cast<double>(network_.count() - h.blamed()) -
         free_coordinates(h.points.rows(), h.points.cols());
}

// Reweighted least squares with Cauchy's weights, whose scale follows the residuals down.
void Snooper::resist_outliers(Hypothesis& h) const {
  constexpr double kCauchyWidth = 2.4;  // 95 % efficient on normal noise
  constexpr double kSettled = 0.93;
  constexpr double kTrimmed = 4;
  const Index count = network_.count();
  const double spare = std::max(spare_readings(h), 1.0);
  // A fit can meet as many readings exactly as it has coordinates; the median is of the others.
  const Index middle = count - 1 - static_cast<Index>(spare / 2);
  const double scale_to_sigma = spare < 0.8 * static_cast<double>(count) ? 1.25 : 1.4;
  const bool large = h.points.size() > kMostDenseUnknowns;
  Vector sizes(count);
  Vector weights(count);
  double scale = kInfinity;
  for (int round = 0; round < kMostRounds; ++round) {
    const Vector values = fitted_values(network_, h.noise.squared(), h.points);
    for (Index r = 0; r < count; ++r) {
      const double sigma = h.noise.sigma(values[r]);
      weights[r] = 1 / (sigma * sigma);
      sizes[r] = std::abs(network_[r].value - values[r]) / sigma;
    }
    Vector sorted = sizes;
    std::nth_element(sorted.begin(), sorted.begin() + middle, sorted.end());
    const double typical = h.noise.typical();
    const double least =
        h.noise.known() ? 1 : h.noise.least_sigma(typical) / h.noise.sigma(typical);
    const double before = std::exchange(scale, std::max(least, scale_to_sigma * sorted[middle]));
    if (round >= 2 && scale > kSettled * before) break;
    weights.array() /= 1 + (sizes / (kCauchyWidth * scale)).array().square();
    LeastSquares(network_, h.noise.squared(), h.points, weights, control_).minimise(1);
  }
  // A large network's variances are too small, so a good reading that is once out might stay
  // out. Only gross ones start there.
  const double limit = scale * kTrimmed * (large ? 3 : 1);
  for (Index r = 0; r < count; ++r) h.out[r] = static_cast<char>(!(sizes[r] <= limit));
  if (!h.noise.exact()) h.noise = h.noise.widened(scale);
}

Hypothesis Snooper::from_start(Matrix points, const Noise& noise) const {
  Hypothesis h;
  h.points = std::move(points);
  h.out.assign(network_.count(), 0);
  h.noise = noise;
  resist_outliers(h);
  settle(h);
  return h;
}

void Snooper::evaluate(Hypothesis& h) const {
  const Index count = network_.count();
  const Vector weights = weights_of(h);
  LeastSquares fit(network_, h.noise.squared(), h.points, weights, control_);
  fit.minimise(kFitSteps);
  h.values = fitted_values(network_, h.noise.squared(), h.points);
  h.variances = fit.variances();
  h.redundancies = (1 - weights.cwiseProduct(h.variances).array()).max(0.0);
  for (Index r = 0; r < count; ++r) {
    if (h.out[r]) h.redundancies[r] = 0;
  }
  const double total = h.redundancies.sum();
  h.freedom = std::max(0.0, fit.dense() ? std::round(total) : spare_readings(h));

  if (!h.noise.exact() && h.freedom >= 1) {
    std::vector<Residual> residuals;
    for (Index r = 0; r < count; ++r) {
      if (h.redundancies[r] < kNoRedundancy) continue;
      residuals.push_back(
          {h.values[r], network_[r].value - h.values[r], h.redundancies[r] * h.freedom / total});
    }
    h.noise.fit(residuals);
    double growth = 0;
    for (Index r = 0; r < count; ++r) {
      growth += h.redundancies[r] * weights[r] * std::pow(h.noise.sigma(h.values[r]), 2);
    }
    h.variances *= growth / total;
  }
  score(h);
}

void Snooper::score(Hypothesis& h) const {
  const Index count = network_.count();
  const bool estimated = !h.noise.known();
  h.gate = critical_score(static_cast<double>(count), estimated ? h.freedom : kInfinity);
  h.scores.setZero(count);
  h.squares = 0;
  double logs = 0;
  double sizes = 0;
  const double share = h.freedom > 0 ? h.freedom / h.redundancies.sum() : 0;
  for (Index r = 0; r < count; ++r) {
    const double residual = std::abs(network_[r].value - h.values[r]);
    const double sigma = h.noise.sigma(h.values[r]);
    double cautious = h.noise.cautious_sigma(h.values[r]);
    if (h.out[r]) {
      h.scores[r] = residual / std::sqrt(cautious * cautious + h.variances[r]);
      logs += std::log(sigma) + kLogBlunderRange;
      sizes += std::log(std::max(h.scores[r], 1.0));
      continue;
    }
    h.squares += (residual / sigma) * (residual / sigma);
    if (h.redundancies[r] < kNoRedundancy) continue;
    logs += share * h.redundancies[r] * (std::log(sigma) + kLogRootTwoPi);
    const double spread = residual / std::sqrt(h.redundancies[r]);
    if (estimated && h.freedom > 1) {
      // The level that the other readings give.
      const double left = std::max(h.freedom - (spread / sigma) * (spread / sigma), 0.0);
      cautious =
          std::max(cautious * std::sqrt(left / (h.freedom - 1)), h.noise.least_sigma(h.values[r]));
    }
    h.scores[r] = spread / cautious;
  }
  const auto blamed = static_cast<double>(h.blamed());
  h.surprise = h.squares / 2 + logs + log_choose(static_cast<double>(count), blamed) +
               (blamed > 0 ? kLogOddsOfClean : 0);
  // Among all the ways to leave readings out, one leaves the few that remain close together by
  // chance. An estimated level follows them down; without a spare reading, it rests on nothing.
  if (estimated && blamed > 0) h.surprise += blamed * kLuckyFit / h.freedom;
  h.cost = h.surprise + sizes;
}

// A blunder raises the scores all round its two points, so only the largest at each is taken;
// in a small network it reaches everywhere, and only the largest of all is.
bool Snooper::take_out_worst(Hypothesis& h, const Flags& locked) const {
  const double gate = h.noise.known()
                          ? h.gate
                          : critical_score(static_cast<double>(network_.count()), h.freedom - 1);
  Indices suspects;
  for (Index r = 0; r < network_.count(); ++r) {
    if (!h.out[r] && !locked[r] && h.scores[r] > gate) suspects.push_back(r);
  }
  std::stable_sort(suspects.begin(), suspects.end(),
                   [&](Index a, Index b) { return h.scores[a] > h.scores[b]; });
  if (suspects.empty()) return false;
  if (h.points.size() <= kMostDenseUnknowns) suspects.resize(1);
  Flags touched(network_.size(), 0);
  for (const Index r : suspects) {
    const bool alone = !touched[network_[r].i] && !touched[network_[r].j];
    // What a far larger blunder elsewhere spills is gone once that one is out.
    if (alone && 4 * h.scores[r] > h.scores[suspects[0]]) h.out[r] = 1;
    touched[network_[r].i] = touched[network_[r].j] = 1;
  }
  return true;
}

void Snooper::settle(Hypothesis& h) const {
  // A reading on the line could go out and in for ever; the second time, it stays in.
  Flags returned(network_.count(), 0);
  Flags locked = returned;
  bool reweighted = false;
  for (int round = 0; round < kMostRounds; ++round) {
    const Noise before = h.noise;
    evaluate(h);
    bool changed = false;
    Index mildest = -1;
    for (Index r = 0; r < network_.count(); ++r) {
      if (!h.out[r] || h.scores[r] > h.gate) continue;
      if (mildest < 0 || h.scores[r] < h.scores[mildest]) mildest = r;
    }
    // While a point hangs loose, all its readings score low, the wrong ones too: those that
    // score low only for that reason return one at a time.
    for (Index r = 0; mildest >= 0 && r < network_.count(); ++r) {
      if (!h.out[r] || h.scores[r] > h.gate) continue;
      const double sigma = h.noise.cautious_sigma(h.values[r]);
      const bool near = std::abs(network_[r].value - h.values[r]) < 2 * h.gate * sigma;
      if (r != mildest && !(near && h.gate < kInfinity) && h.points.size() <= kMostDenseUnknowns) {
        continue;
      }
      h.out[r] = 0;
      locked[r] = std::exchange(returned[r], 1);
      changed = true;
    }
    if (changed || take_out_worst(h, locked)) continue;
    if (h.noise.same_curve(before) || std::exchange(reweighted, true)) return;
  }
  evaluate(h);
}

std::vector<std::pair<double, Index>> Snooper::substitutes(const Hypothesis& h,
                                                           Index reading) const {
  const Vector weights = weights_of(h);
  Matrix points = h.points;
  LeastSquares fit(network_, h.noise.squared(), points, weights, control_);
  const Vector variances = fit.variances();
  const Vector covariances = fit.covariances(reading);
  const double spread = std::pow(h.noise.sigma(h.values[reading]), 2) + variances[reading];
  std::vector<std::pair<double, Index>> shares;
  for (Index r = 0; r < network_.count(); ++r) {
    if (h.out[r]) continue;
    // The squared correlation of the two residuals, were both readings in.
    const double shared = weights[r] * covariances[r] * covariances[r] / spread;
    const double own = std::max(1 - weights[r] * variances[r], kNoRedundancy);
    shares.emplace_back(shared / (own + shared), r);
  }
  std::sort(shares.rbegin(), shares.rend());
  return shares;
}

}  // namespace edmfix::detail
