// Threads, progress and interruption for one call.
#pragma once

#include <chrono>
#include <functional>
#include <optional>

#include "core/crew.hpp"
#include "edmfix/options.hpp"

namespace edmfix::detail {

class Control {
 public:
  /// Throws `InputError` for a negative thread count.
  explicit Control(const Options& options);

  /// The most workers that `parallel_for` uses; at least 1.
  int threads() const;

  /// Lets the caller's progress callback run, if it is due: the first time, when `done` reaches 1,
  /// and otherwise some twenty times a second. Cheap; calling thread only.
  /// Throws `Interrupted`, or whatever the callback throws.
  void poll(double done = 0);

  /// From now on this share is reported, whatever step is polling. A search has many steps, each of
  /// which would count from 0.
  void report(double done) { reported_ = done; }

  /// Runs task(k, worker) for each k in [0, count), with worker in [0, threads()), and polls.
  /// Tasks start in order. A single task runs inline. The first exception stops the rest and is
  /// rethrown. No thread outlives the control, so a child may use the library after fork.
  void parallel_for(Index count, const std::function<void(Index, int)>& task);

 private:
  std::function<bool(double)> progress_;
  std::chrono::steady_clock::time_point due_ = std::chrono::steady_clock::time_point::min();
  std::optional<double> reported_;
  mutable int threads_;  // 0 until the processors are counted, which a small table never needs
  Crew crew_;
};

}  // namespace edmfix::detail
