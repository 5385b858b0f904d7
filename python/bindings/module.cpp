// The module edmfix._core. Bindings convert and release the GIL, nothing more.
#include <pybind11/pybind11.h>

#include <cstdint>
#include <exception>
#include <mutex>
#include <optional>
#include <string>
#include <tuple>

#include "core/lapack.hpp"
#include "edmfix/types.hpp"

namespace py = pybind11;

void bind_geometry(py::module_& m);
void bind_sources(py::module_& m);
void bind_streams(py::module_& m);
void bind_benchmarks(py::module_& m);
void bind_correct(py::module_& m);
void bind_text(py::module_& m);

namespace {

// OpenBLAS's threads gain little on a small matrix, and then spin for a tenth of a second on the
// processors that the scan needs. So it has one thread for as long as any call of ours lasts.
class OneBlasThread {
 public:
  static inline int (*get)() = nullptr;
  static inline void (*set)(int) = nullptr;

  OneBlasThread() {
    const std::scoped_lock lock(mutex_);
    if (calls_++ > 0 || set == nullptr) return;
    before_ = get();
    set(1);
  }
  OneBlasThread(const OneBlasThread&) = delete;
  OneBlasThread& operator=(const OneBlasThread&) = delete;
  ~OneBlasThread() {
    const std::scoped_lock lock(mutex_);
    if (--calls_ == 0 && set != nullptr) set(before_);
  }

 private:
  static inline std::mutex mutex_;
  static inline int calls_ = 0;
  static inline int before_ = 1;
};

edmfix::detail::Dsyevd scipy_dsyevd = nullptr;

template <class... Rest>
void dsyevd(char* jobz, char* uplo, int* order, Rest... rest) {
  // OpenBLAS takes one thread for a smaller matrix anyway, and a larger one is worth them all.
  constexpr int kLeastShared = 32, kMostAlone = 600;
  std::optional<OneBlasThread> alone;
  if (*order >= kLeastShared && *order <= kMostAlone) alone.emplace();
  scipy_dsyevd(jobz, uplo, order, rest...);
}

// A capsule's name is the routine's C signature, in which SciPy spells double by an alias.
void install_scipy_lapack() {
  const auto [routines, get, set] =
      py::module_::import("edmfix._lapack")
          .attr("routines")()
          .cast<std::tuple<py::object, std::uintptr_t, std::uintptr_t>>();
  const auto capsule = routines["dsyevd"].cast<py::capsule>();
  const std::string signature = capsule.name() != nullptr ? capsule.name() : "";
  const py::object plain = py::module_::import("re").attr("sub")(R"(\w*_d\b)", "double", signature);
  if (plain.cast<std::string>() !=
      "void (char *, char *, int *, double *, int *, double *, double *, int *, int *, int *, "
      "int *)") {
    throw py::import_error("edmfix needs a SciPy whose LAPACK takes 32-bit integers, but its " +
                           ("dsyevd is " + signature));
  }
  scipy_dsyevd = reinterpret_cast<edmfix::detail::Dsyevd>(capsule.get_pointer());
  OneBlasThread::get = reinterpret_cast<int (*)()>(get);      // NOLINT(performance-no-int-to-ptr)
  OneBlasThread::set = reinterpret_cast<void (*)(int)>(set);  // NOLINT(performance-no-int-to-ptr)
  edmfix::detail::install_lapack(dsyevd);
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 sets the signature.
void translate_input_error(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const edmfix::InputError& error) {
    py::set_error(py::module_::import("edmfix._errors").attr("InputError"), error.what());
  }
}

}  // namespace

PYBIND11_MODULE(_core, m) {
  install_scipy_lapack();
  py::register_local_exception_translator(translate_input_error);
  bind_geometry(m);
  bind_sources(m);
  bind_streams(m);
  bind_benchmarks(m);
  bind_correct(m);
  bind_text(m);
}
