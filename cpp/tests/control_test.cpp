#include "core/control.hpp"

#include <algorithm>
#include <atomic>
#include <stdexcept>
#include <thread>
#include <vector>

#include "check.hpp"

namespace edmfix::detail::control_test {
namespace {

Options with_threads(int threads) {
  Options options;
  options.threads = threads;
  return options;
}

TEST(each_task_runs_once_on_a_numbered_worker) {
  Control control(with_threads(3));
  std::vector<int> runs(1000);
  std::vector<int> workers(1000);
  control.parallel_for(1000, [&](Index k, int worker) {
    ++runs[k];
    workers[k] = worker;
  });
  CHECK(std::count(runs.begin(), runs.end(), 1) == 1000);
  CHECK(*std::max_element(workers.begin(), workers.end()) < 3);
}

TEST(a_single_task_starts_no_thread) {
  std::thread::id runner;
  Control(with_threads(8)).parallel_for(1, [&](Index, int) {
    runner = std::this_thread::get_id();
  });
  CHECK(runner == std::this_thread::get_id());
}

TEST(an_exception_on_another_thread_reaches_the_caller) {
  std::atomic<bool> thrown{false};
  const auto task = [&](Index, int worker) {
    while (worker == 0 && !thrown) std::this_thread::yield();
    if (worker == 0) return;
    thrown = true;
    throw std::out_of_range("from a worker");
  };
  CHECK_THROWS(Control(with_threads(2)).parallel_for(100, task), std::out_of_range, "worker");
}

TEST(progress_can_stop_the_tasks) {
  Options options = with_threads(1);
  options.progress = [](double) { return false; };
  int runs = 0;
  CHECK_THROWS(Control(options).parallel_for(9, [&](Index, int) { ++runs; }), Interrupted, "");
  CHECK(runs == 0);
}

TEST(a_negative_thread_count_is_refused) {
  CHECK_THROWS(Control(with_threads(-1)), InputError, "threads");
  CHECK(Control(with_threads(0)).threads() >= 1);
}

}  // namespace
}  // namespace edmfix::detail::control_test
