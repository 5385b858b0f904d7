#include "adjust/significance.hpp"

#include <unsupported/Eigen/SpecialFunctions>
#include <utility>

#include "core/tolerance.hpp"

namespace edmfix::detail {
namespace {

constexpr double kHalfLogTwoPi = 0.9189385332046727;

// std::lgamma writes a global, and patches are tested on several threads.
double log_gamma(double x) { return Eigen::numext::lgamma(x); }

double two_sided_tail(double score, double freedom) {
  constexpr double kNearlyNormal = 2000;
  if (freedom < kNearlyNormal) {
    return Eigen::numext::betainc(freedom / 2, 0.5, freedom / (freedom + score * score));
  }
  return std::erfc(score * (1 - (score * score + 1) / (4 * freedom)) / std::sqrt(2.0));
}

// The scores as Student's t with blunders among them, at the best scale, which is returned too.
std::pair<double, double> mixture_surprise(const Values& scores, double freedom) {
  const auto count = static_cast<double>(scores.size());
  const bool normal = freedom == kInfinity;
  const double constant = normal ? kHalfLogTwoPi
                                 : log_gamma(freedom / 2) - log_gamma((freedom + 1) / 2) +
                                       std::log(freedom / 2) / 2 + kHalfLogTwoPi;
  double scale = median(scores) / 0.7;
  double blamed = 1;
  double surprise = 0;
  for (int round = 0; round < 5; ++round) {
    const double odds = std::log(count / std::max(blamed, 1.0));
    double squares = 0;
    surprise = blamed = 0;
    for (const double score : scores) {
      const double z2 = square(score / scale);
      const double good = constant + std::log(scale) +
                          (normal ? z2 / 2 : (freedom + 1) / 2 * std::log1p(z2 / freedom));
      if (z2 > 9 && blunder_size_surprise(score) + odds < good) {
        surprise += blunder_size_surprise(score);
        ++blamed;
      } else {
        surprise += good;
        squares += square(score) * (normal ? 1 : (freedom + 1) / (freedom + z2));
      }
    }
    scale = std::sqrt(squares / (count - blamed));
  }
  return {surprise + blame_surprise(blamed, count), scale};
}

}  // namespace

double critical_score(double tests, double freedom) {
  if (!(freedom > 0.5)) return kInfinity;
  const double level = std::log(kFalseAlarmRate / std::max(tests, 1.0));
  // The secant method on the logarithms, between which the relation is nearly straight.
  const auto excess = [&](double x) {
    return std::log(two_sided_tail(std::exp(x), freedom)) - level;
  };
  double x = 1.4;
  double previous = 1.6;
  double before = excess(previous);
  for (int step = 0; step < 20 && std::abs(x - previous) > 1e-5; ++step) {
    const double now = excess(x);
    const double next = x - now * (x - previous) / (now - std::exchange(before, now));
    previous = std::exchange(x, next);
  }
  return std::exp(x);
}

double blame_surprise(double blamed, double count) {
  if (blamed == 0) return 0;
  const double choices =
      log_gamma(count + 1) - log_gamma(blamed + 1) - log_gamma(count - blamed + 1);
  return choices + 1.5 + std::log(blamed);
}

double long_tail_limit(const Values& scores, double freedom_each, double tests) {
  // The odds against long tails; and a tail is believed to be as long as it may be.
  constexpr double kPriorSurprise = 3.5;
  constexpr double kPlausible = 3;
  // Blunders must not vouch for a tail that would excuse them.
  Values bulk;
  std::copy_if(scores.begin(), scores.end(), std::back_inserter(bulk),
               [](double s) { return s < 9; });
  if (bulk.size() < 10 || !(median(bulk) > 0)) return 0;
  std::vector<std::pair<double, double>> tails;
  double best = kInfinity;
  for (const double freedom : {3.0, 4.5, 7.0, 12.0, 25.0}) {
    const auto [surprise, scale] = mixture_surprise(bulk, freedom);
    // An adjustment mixes the errors, so the bulk of its scores looks more normal than their tail.
    tails.emplace_back(surprise, scale * critical_score(tests, std::max(3.0, freedom / 2)));
    best = std::min(best, surprise);
  }
  if (!(freedom_each * (mixture_surprise(bulk, kInfinity).first - best) > kPriorSurprise)) return 0;
  return std::find_if(tails.begin(), tails.end(),
                      [&](const auto& tail) { return tail.first < best + kPlausible; })
      ->second;
}

}  // namespace edmfix::detail
