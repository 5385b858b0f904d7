#include "core/crew.hpp"

#include <chrono>
#include <system_error>

namespace edmfix::detail {
namespace {

// A thread that sleeps is slow to wake, so it first stays alert for a moment.
template <class Condition>
std::unique_lock<std::mutex> lock_when(std::mutex& mutex, std::condition_variable& signal,
                                       const Condition& holds) {
  constexpr std::chrono::microseconds kAlert{300};
  const auto end = std::chrono::steady_clock::now() + kAlert;
  std::unique_lock lock(mutex, std::defer_lock);
  while (!(holds() && lock.try_lock()) && std::chrono::steady_clock::now() < end)
    std::this_thread::yield();
  if (!lock) lock.lock();
  signal.wait(lock, holds);
  return lock;
}

}  // namespace

Crew::~Crew() {
  {
    const std::scoped_lock lock(mutex_);
    leaving_ = true;
    ++offers_;
  }
  offered_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void Crew::serve(int worker) {
  for (std::uint64_t seen = 0;;) {
    auto lock = lock_when(mutex_, offered_, [&] { return offers_ != seen; });
    seen = offers_;
    if (leaving_) return;
    if (worker >= wanted_) continue;
    ++working_;
    const std::function<void(int)>& work = *work_;
    lock.unlock();
    work(worker);
    lock.lock();
    if (--working_ == 0) finished_.notify_one();
  }
}

void Crew::run(int workers, const std::function<void(int)>& work) {
  if (workers < 2 || busy_.exchange(true)) return work(0);
  for (auto worker = static_cast<int>(threads_.size()) + 1; worker < workers; ++worker) {
    try {
      threads_.emplace_back(&Crew::serve, this, worker);
    } catch (const std::system_error&) {
      break;  // The system allows no more threads; those that run share the work.
    }
  }
  const auto offer = [&](int wanted) {
    const auto lock = lock_when(mutex_, finished_, [] { return true; });
    work_ = &work;
    wanted_ = wanted;
    offers_ += wanted > 0 ? 1 : 0;
  };
  offer(workers);
  offered_.notify_all();
  work(0);
  offer(0);
  const auto lock = lock_when(mutex_, finished_, [&] { return working_ == 0; });
  busy_ = false;
}

}  // namespace edmfix::detail
