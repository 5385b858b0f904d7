// Work counted in operations, not seconds, so that a search ends at the same step on every run.
#pragma once

#include <algorithm>
#include <limits>
#include <numeric>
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
    if (foreseen_ > 0) control_->report(spent_ / (spent_ + foreseen_));
    control_->poll();
  }
  /// Reports progress from now on: half of it once so many operations are spent.
  void foresee(double operations) {
    foreseen_ = operations;
    next_poll_ = 0;
    spend(0);
  }

  /// From now on, so many operations may be spent. Searches ask before each step that they can
  /// omit.
  void allow(double operations) { limit_ = spent_ + operations; }
  bool exhausted() const { return spent_ > limit_; }
  double spent() const { return spent_; }

  /// Readings, and points, that are worth a task.
  static constexpr Index kRun = 1024;
  static constexpr Index kPointRun = 128;

  /// Whether tasks are `worthwhile` that each make so many passes over so many readings. A small
  /// one is not worth a thread, and a large one has runs enough for all threads itself.
  static constexpr bool suits_a_thread(Index readings, Index passes = 1) {
    return readings * passes > kRun && readings < 32 * kRun;
  }
  /// The passes of a quick fit.
  static constexpr Index kFit = 8;

  bool has_threads() const { return control_ != nullptr && control_->threads() > 1; }

  /// Runs task(k, budget) for each k in [0, count) on the control's threads, and pays for all.
  /// Tasks that are not `worthwhile` stay on this thread.
  void share(Index count, const std::function<void(Index, Budget&)>& task, bool worthwhile = true) {
    if (control_ == nullptr || count < 2 || !worthwhile) {
      for (Index k = 0; k < count; ++k) task(k, *this);
      return;
    }
    std::vector<Budget> shares(count);
    control_->parallel_for(count, [&](Index k, int) { task(k, shares[k]); });
    for (const Budget& part : shares) spent_ += part.spent_;
  }

  /// Calls task(first, last) for runs of [0, count), on the control's threads if there are several
  /// runs. They are the same on any number of threads, and so are the results below.
  /// A run of items that each take as long as many readings has another `length`.
  template <class Task>
  void for_runs(Index count, const Task& task, Index length = kRun) {
    const Index total = runs(count, length);
    const auto run = [&](Index k) { task(k * length, std::min((k + 1) * length, count)); };
    if (total > 2 && has_threads()) {
      // Neighbouring runs stay on one thread, and so in one cache.
      const Index each = total / (Index{8} * control_->threads()) + 1;
      return control_->parallel_for(runs(total, each), [&](Index group, int) {
        for (Index k = group * each; k < std::min((group + 1) * each, total); ++k) run(k);
      });
    }
    for (Index k = 0; k < total; ++k) run(k);
  }
  template <class Task>
  void for_each(Index count, const Task& task, Index length = kRun) {
    const auto run = [&](Index first, Index last) {
      for (Index k = first; k < last; ++k) task(k);
    };
    for_runs(count, run, length);
  }
  /// What each run gives, in order.
  template <class Task>
  auto in_runs(Index count, const Task& task, Index length = kRun) {
    std::vector<decltype(task(count, count))> results(runs(count, length));
    const auto keep = [&](Index first, Index last) { results[first / length] = task(first, last); };
    for_runs(count, keep, length);
    return results;
  }
  template <class Task>
  double sum_of_runs(Index count, const Task& task) {
    if (count <= kRun) return task(0, count);
    const std::vector<double> sums = in_runs(count, task);
    return std::accumulate(sums.begin(), sums.end(), 0.0);
  }
  template <class Term>
  double sum(Index count, const Term& term) {
    return sum_of_runs(count, [&](Index first, Index last) {
      double own = 0;
      for (Index k = first; k < last; ++k) own += term(k);
      return own;
    });
  }

 private:
  static Index runs(Index count, Index length) { return (count + length - 1) / length; }

  Control* control_;
  double spent_ = 0;
  double limit_ = std::numeric_limits<double>::infinity();
  double next_poll_ = 0;
  double foreseen_ = 0;
};

}  // namespace edmfix::detail
