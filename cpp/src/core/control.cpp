#include "core/control.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <string>
#include <thread>

#ifdef __linux__
#include <sched.h>
#endif

namespace edmfix::detail {
namespace {

// Quick enough for Ctrl-C to feel immediate, rare enough for the callback to cost nothing.
constexpr std::chrono::milliseconds kPollInterval{50};

// Callers keep a buffer for each worker, so a mistyped count must not size them.
constexpr int kMostThreads = 1024;

// A batch scheduler or a container may allow fewer processors than the machine has.
int allowed_processors() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return static_cast<int>(std::thread::hardware_concurrency());
}

}  // namespace

Control::Control(const Options& options)
    : progress_(options.progress), threads_(std::min(options.threads, kMostThreads)) {
  if (threads_ < 0) {
    throw InputError("the number of threads must not be negative, but it is " +
                     std::to_string(threads_));
  }
}

int Control::threads() const {
  if (threads_ == 0) threads_ = std::clamp(allowed_processors(), 1, kMostThreads);
  return threads_;
}

void Control::poll(double done) {
  if (!progress_) return;
  done = reported_.value_or(done);
  const auto now = std::chrono::steady_clock::now();
  if (now < due_ && done < 1) return;
  due_ = now + kPollInterval;
  if (!progress_(done)) throw Interrupted();
}

void Control::parallel_for(Index count, const std::function<void(Index, int)>& task) {
  std::atomic<Index> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure;
  const auto work = [&](int worker) {
    try {
      for (Index k = next++; k < count && !failed; k = next++) {
        if (worker == 0) poll(static_cast<double>(k) / static_cast<double>(count));
        task(k, worker);
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };

  crew_.run(count > 1 ? static_cast<int>(std::min<Index>(threads(), count)) : 1, std::ref(work));
  if (failure) std::rethrow_exception(failure);
}

}  // namespace edmfix::detail
