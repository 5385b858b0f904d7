// The module edmfix._core. Bindings convert and release the GIL, nothing more.
#include <pybind11/pybind11.h>

#include <exception>
#include <string>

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

// A capsule's name is the routine's C signature, in which SciPy spells double by an alias.
void install_scipy_lapack() {
  const py::object routines = py::module_::import("edmfix._lapack").attr("routines")();
  const auto capsule = routines["dsyevd"].cast<py::capsule>();
  const std::string signature = capsule.name() != nullptr ? capsule.name() : "";
  const py::object plain = py::module_::import("re").attr("sub")(R"(\w*_d\b)", "double", signature);
  if (plain.cast<std::string>() !=
      "void (char *, char *, int *, double *, int *, double *, double *, int *, int *, int *, "
      "int *)") {
    throw py::import_error("edmfix needs a SciPy whose LAPACK takes 32-bit integers, but its " +
                           ("dsyevd is " + signature));
  }
  edmfix::detail::install_lapack(reinterpret_cast<edmfix::detail::Dsyevd>(capsule.get_pointer()));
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
