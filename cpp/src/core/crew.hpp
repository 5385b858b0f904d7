// Threads that stay for the next piece of work. To start one takes as long as many a short loop.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace edmfix::detail {

class Crew {
 public:
  Crew() = default;
  Crew(const Crew&) = delete;
  Crew& operator=(const Crew&) = delete;
  ~Crew();

  /// Calls work(0) here, and work(k) on each thread k < `workers` that is ready before that call
  /// returns. Then waits for those. `work` must not throw. A call from within `work` gets no help.
  void run(int workers, const std::function<void(int)>& work);

 private:
  void serve(int worker);

  std::vector<std::thread> threads_;
  std::atomic<bool> busy_{false};
  /// Guards all below. The atomic ones are also watched without it.
  std::mutex mutex_;
  std::condition_variable offered_, finished_;
  const std::function<void(int)>* work_ = nullptr;
  int wanted_ = 0;
  bool leaving_ = false;
  std::atomic<std::uint64_t> offers_{0};
  std::atomic<int> working_{0};
};

}  // namespace edmfix::detail
