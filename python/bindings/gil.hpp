// Leaving and taking the GIL in a daemon thread that the interpreter may outlive.
//
// Before Python 3.14, a thread that asks for the GIL during shutdown is ended with pthread_exit.
// glibc does that by unwinding, which aborts the process at the first destructor that needs the
// GIL. Such a thread is put to sleep instead, as Python 3.14 does.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <optional>
#include <thread>
#include <utility>

namespace edmfix::bindings {

/// Runs a function of Python's C interface, which throws nothing but the unwinding of its thread.
template <typename Function>
auto outliving_python(Function function) {
  try {
    return function();
  } catch (...) {
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

/// This thread's state, while an `Unlocked` has let the GIL go.
inline thread_local PyThreadState* unlocked_state = nullptr;

inline void take_gil_back() {
  outliving_python([] { PyEval_RestoreThread(std::exchange(unlocked_state, nullptr)); });
}

/// Lets other Python threads run.
class Unlocked {
 public:
  Unlocked() { unlocked_state = PyEval_SaveThread(); }
  ~Unlocked() { take_gil_back(); }
  Unlocked(const Unlocked&) = delete;
  Unlocked& operator=(const Unlocked&) = delete;
};

/// Holds the GIL, inside an `Unlocked` or anywhere else.
class Locked {
 public:
  Locked() {
    if (unlocked_state != nullptr) {
      take_gil_back();
    } else {
      elsewhere_.emplace();
    }
  }
  ~Locked() {
    if (!elsewhere_) unlocked_state = PyEval_SaveThread();
  }
  Locked(const Locked&) = delete;
  Locked& operator=(const Locked&) = delete;

 private:
  std::optional<pybind11::gil_scoped_acquire> elsewhere_;
};

/// Takes over the result of a call into Python code, which may give the GIL up and ask for it
/// again. Null is the end of an iteration.
template <typename Function>
pybind11::object python_result(Function function) {
  PyObject* const result = outliving_python(function);
  if (result == nullptr && PyErr_Occurred() != nullptr) throw pybind11::error_already_set();
  return pybind11::reinterpret_steal<pybind11::object>(result);
}

template <typename... Arguments>
pybind11::object call_python(pybind11::handle function, Arguments&&... arguments) {
  const pybind11::tuple packed = pybind11::make_tuple(std::forward<Arguments>(arguments)...);
  return python_result([&] { return PyObject_CallObject(function.ptr(), packed.ptr()); });
}

}  // namespace edmfix::bindings
