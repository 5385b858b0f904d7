// _core.Source, and the ways to make one. Other bindings take it as `const edmfix::Source&`.
#include "edmfix/sources.hpp"

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "arrays.hpp"

namespace py = pybind11;

namespace {

using edmfix::Index;
using edmfix::Indices;
using edmfix::bindings::IndexArray;
using edmfix::bindings::numbers_of;
using edmfix::bindings::ValueArray;

// Keeps its array alive, and remembers the precision of numbers that were widened to get here.
class NumpySource final : public edmfix::ArraySource {
 public:
  NumpySource(const ArraySource& view, py::array array, double epsilon)
      : ArraySource(view), array_(std::move(array)), epsilon_(std::max(epsilon, view.epsilon())) {}

  double epsilon() const override { return epsilon_; }

 private:
  py::array array_;
  double epsilon_;
};

std::unique_ptr<edmfix::Source> array_source(const py::array& array, double epsilon) {
  const edmfix::Numbers numbers = numbers_of(array);
  const bool square = array.ndim() == 2 && array.shape(0) == array.shape(1);
  if (numbers.data == nullptr || !(square || array.ndim() == 1)) return nullptr;
  const auto stride = [&](Index axis) { return edmfix::bindings::stride_of(array, axis); };
  return std::make_unique<NumpySource>(
      square ? edmfix::ArraySource::square(numbers, array.shape(0), stride(0), stride(1))
             : edmfix::ArraySource::condensed(numbers, array.shape(0), stride(0)),
      array, epsilon);
}

std::unique_ptr<edmfix::Source> sparse_source(Index n, const IndexArray& rows,
                                              const IndexArray& columns, const ValueArray& values,
                                              double epsilon) {
  if (rows.size() != values.size() || columns.size() != values.size()) {
    throw edmfix::InputError("the rows, columns and values of the cells differ in number");
  }
  std::vector<edmfix::Cell> cells(values.size());
  for (Index k = 0; k < values.size(); ++k) {
    cells[k] = {rows.data()[k], columns.data()[k], values.data()[k]};
  }
  return std::make_unique<edmfix::SparseSource>(n, std::move(cells), epsilon);
}

Indices checked_indices(const IndexArray& array, Index n) {
  Indices indices(array.data(), array.data() + array.size());
  for (const Index index : indices) {
    if (index < 0 || index >= n) {
      throw py::index_error("index " + std::to_string(index) + " is outside a table of " +
                            std::to_string(n) + " points");
    }
  }
  return indices;
}

ValueArray read_source(const edmfix::Source& source, const IndexArray& rows,
                       const IndexArray& columns) {
  ValueArray block({rows.size(), columns.size()});
  source.read(checked_indices(rows, source.size()), checked_indices(columns, source.size()),
              block.mutable_data());
  return block;
}

}  // namespace

void bind_sources(py::module_& m) {
  py::class_<edmfix::Source>(m, "Source")
      .def_property_readonly("size", &edmfix::Source::size)
      .def_property_readonly("epsilon", &edmfix::Source::epsilon)
      .def_property_readonly("symmetric", &edmfix::Source::symmetric)
      .def("read", read_source, py::arg("rows"), py::arg("columns"));
  m.def("is_readable", [](const py::array& array) { return numbers_of(array).data != nullptr; });
  m.def("array_source", array_source);
  m.def("sparse_source", sparse_source);
}
