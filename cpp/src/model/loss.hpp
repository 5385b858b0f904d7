// What a residual of z standard deviations costs, as minus a log-likelihood.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

namespace edmfix::detail {

/// Least squares, or the likelihood of Student's t, under which a gross error weighs next to
/// nothing.
struct Loss {
  bool robust = false;
  /// Whether only a reading that is too long, z > 0, may be a gross error.
  bool one_sided = false;

  static constexpr double kFreedom = 4;

  bool forgives(double z) const { return robust && (z > 0 || !one_sided); }
  /// The weight of iteratively reweighted least squares: the cost's slope over z.
  double weight(double z) const {
    return forgives(z) ? (kFreedom + 1) / (kFreedom + z * z) : curvature();
  }
  double curvature() const { return robust ? (kFreedom + 1) / kFreedom : 1; }
};

/// The cost of many residuals. Logarithms are slow, so their arguments are multiplied first.
class LossSum {
 public:
  explicit LossSum(Loss loss) : loss_(loss) {}

  void add(double z) {
    if (!loss_.forgives(z)) {
      squares_ += z * z;
      return;
    }
    product_ *= 1 + std::min(z * z * (1 / Loss::kFreedom), 1e150);
    if (product_ > 1e150) logs_ += std::log(std::exchange(product_, 1.0));
  }
  double total() const {
    return (loss_.curvature() * squares_ + (Loss::kFreedom + 1) * (logs_ + std::log(product_))) / 2;
  }

 private:
  Loss loss_;
  double squares_ = 0;
  double logs_ = 0;
  double product_ = 1;
};

}  // namespace edmfix::detail
