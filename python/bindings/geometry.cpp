// edmfix.geometry, yielding_interval and nearest_edm.
#include "edmfix/geometry.hpp"

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <tuple>
#include <utility>

#include "geometry/gram.hpp"
#include "gil.hpp"

namespace py = pybind11;

template <>
struct py::detail::type_caster<edmfix::MatrixCopy> {
  PYBIND11_TYPE_CASTER(edmfix::MatrixCopy, const_name("numpy.ndarray"));

  bool load(handle source, bool /*convert*/) {
    const auto matrix = array_t<double, array::c_style | array::forcecast>::ensure(source);
    if (!matrix || matrix.ndim() != 2) return false;
    value.rows = matrix.shape(0);
    value.columns = matrix.shape(1);
    value.row_by_row.assign(matrix.data(), matrix.data() + matrix.size());
    return true;
  }
};

namespace {

using edmfix::Index;
using edmfix::Matrix;
using edmfix::MatrixCopy;

std::pair<double, double> yielding_ends(const MatrixCopy& D, Index i, Index j, double epsilon) {
  const edmfix::Interval interval = edmfix::yielding_interval(D, i, j, epsilon);
  return {interval.low, interval.high};
}

std::tuple<Matrix, bool, Index, double, double> nearest_fields(const MatrixCopy& D,
                                                               double tolerance,
                                                               Index max_iterations) {
  const auto no_signal = [] {
    const edmfix::bindings::Locked gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    return true;
  };
  edmfix::NearestEdm found = edmfix::nearest_edm(D, {tolerance, max_iterations, no_signal});
  return {std::move(found.matrix), found.converged, found.iterations, found.residual,
          found.distance};
}

}  // namespace

void bind_geometry(py::module_& m) {
  namespace geometry = edmfix::geometry;
  const py::call_guard<edmfix::bindings::Unlocked> no_gil;
  m.def("K", geometry::K, no_gil);
  m.def("K_adjoint", geometry::K_adjoint, no_gil);
  m.def("K_pinv", geometry::K_pinv, no_gil);
  m.def("embedding_dimension", geometry::embedding_dimension, no_gil);
  m.def("facial_vector", geometry::facial_vector, no_gil);
  m.def("gale_matrix", geometry::gale_matrix, no_gil);
  m.def("exposing_vector", geometry::exposing_vector, no_gil);
  m.def("intersect_faces", geometry::intersect_faces, no_gil);
  m.def("yielding_interval", yielding_ends, no_gil);
  m.def("nearest_edm", nearest_fields, no_gil);
  m.def("require_dense_order", edmfix::detail::require_dense_order);
}
