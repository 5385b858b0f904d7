// Work counted in operations, not seconds, so that a search ends at the same step on every run.
#pragma once

#include <limits>
#include <vector>

#include "core/control.hpp"

namespace edmfix::detail {

class Budget {
 public:
  /// Without a control it never polls, and may be spent on a worker thread.
  explicit Budget(Control* control = nullptr) : control_(control) {}

  /// One operation is about a nanosecond's work. Throws what `Control::poll` throws.
  void spend(double operations) {
    constexpr double kBetweenPolls = 1e6;
    spent_ += operations;
    if (control_ == nullptr || spent_ < next_poll_) return;
    next_poll_ = spent_ + kBetweenPolls;
    control_->poll();
  }

  /// From now on, so many operations may be spent. Searches ask before each step that they can
  /// omit.
  void allow(double operations) { limit_ = spent_ + operations; }
  bool exhausted() const { return spent_ > limit_; }
  double spent() const { return spent_; }

  /// Runs task(k, budget) for each k in [0, count) on the control's threads, and pays for all.
  void share(Index count, const std::function<void(Index, Budget&)>& task) {
    if (control_ == nullptr || count < 2) {
      for (Index k = 0; k < count; ++k) task(k, *this);
      return;
    }
    std::vector<Budget> shares(count);
    control_->parallel_for(count, [&](Index k, int) { task(k, shares[k]); });
    for (const Budget& part : shares) spent_ += part.spent_;
  }

 private:
  Control* control_;
  double spent_ = 0;
  double limit_ = std::numeric_limits<double>::infinity();
  double next_poll_ = 0;
};

}  // namespace edmfix::detail
