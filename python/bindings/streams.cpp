// Sources whose cells come from Python a block at a time, and the scanner that they call on each.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "arrays.hpp"
#include "gil.hpp"
#include "scan/scanner.hpp"

namespace py = pybind11;

namespace edmfix::bindings {
namespace {

// Misfits cross into Python as rows of (row, column, value), or as None past the limit.
using Misfits = std::optional<ValueArray>;

Misfits misfits_to_python(const detail::ScanResult& result) {
  if (result.overflow) return std::nullopt;
  ValueArray array({static_cast<Index>(result.misfits.size()), Index{3}});
  double* to = array.mutable_data();
  for (const Cell& cell : result.misfits) {
    *to++ = static_cast<double>(cell.row);
    *to++ = static_cast<double>(cell.column);
    *to++ = cell.value;
  }
  return array;
}

detail::ScanResult misfits_from_python(const Misfits& array) {
  if (!array) return {{}, true};
  detail::ScanResult result;
  const auto cells = array->unchecked<2>();
  for (Index k = 0; k < cells.shape(0); ++k) {
    result.misfits.push_back(
        {static_cast<Index>(cells(k, 0)), static_cast<Index>(cells(k, 1)), cells(k, 2)});
  }
  return result;
}

// `read(rows, columns)` gives a block. `scan(*arguments of Scanner)` yields, for each block of the
// table, the share that is done and the block's misfits.
class StreamSource final : public detail::ScanningSource {
 public:
  StreamSource(Index n, double epsilon, bool symmetric, py::function read, py::function scan)
      : n_(n),
        epsilon_(epsilon),
        symmetric_(symmetric),
        read_(std::move(read)),
        scan_(std::move(scan)) {}

  Index size() const override { return n_; }
  double epsilon() const override { return epsilon_; }
  bool symmetric() const override { return symmetric_; }

  void read(const Indices& rows, const Indices& columns, double* out) const override {
    if (rows.empty() || columns.empty()) return;
    const Locked gil;
    const auto as_array = [](const Indices& indices) {
      return IndexArray(static_cast<Index>(indices.size()), indices.data());
    };
    const ValueArray block = call_python(read_, as_array(rows), as_array(columns));
    if (static_cast<std::size_t>(block.size()) != rows.size() * columns.size()) {
      throw std::logic_error("a stream gave a block of the wrong size");
    }
    std::copy_n(block.data(), block.size(), out);
  }

  detail::ScanResult scan(const detail::ScanRequest& request,
                          detail::Control& control) const override {
    const Locked gil;
    const Matrix& points = *request.points;
    const detail::ScanTolerance& t = request.tolerance;
    const py::object steps =
        call_python(scan_, ValueArray({points.rows(), points.cols()}, points.data()),
                    request.squared, static_cast<int>(request.blank),
                    py::make_tuple(t.constant, t.linear, t.quadratic, t.diagonal), request.limit,
                    control.threads());
    detail::ScanResult total;
    while (const py::object step = python_result([&] { return PyIter_Next(steps.ptr()); })) {
      const auto [done, misfits] = step.cast<std::pair<double, Misfits>>();
      if (!detail::merge_misfits(total, misfits_from_python(misfits), request.limit)) break;
      if (done < 1) control.poll(done);
    }
    detail::sort_misfits(total.misfits);
    return total;
  }

 private:
  Index n_;
  double epsilon_;
  bool symmetric_;
  py::function read_;
  py::function scan_;
};

// For one thread at a time.
class BlockScanner {
 public:
  BlockScanner(const ValueArray& points, bool squared, int blank, std::array<double, 4> tolerance,
               Index limit, int threads)
      : points_(Eigen::Map<const Matrix>(points.data(), points.shape(0), points.shape(1))),
        scanner_({&points_,
                  squared,
                  static_cast<detail::Blank>(blank),
                  {tolerance[0], tolerance[1], tolerance[2], tolerance[3]},
                  limit}) {
    options_.threads = threads;
  }
  BlockScanner(const BlockScanner&) = delete;
  BlockScanner& operator=(const BlockScanner&) = delete;

  // `corner` is the place of the block's first cell in a square table or a condensed vector.
  Misfits scan(const py::array& block, const Indices& corner) {
    const Index n = points_.rows();
    const Index axes = block.ndim();
    const Numbers numbers = numbers_of(block);
    if (numbers.data == nullptr || axes < 1 || axes > 2 ||
        static_cast<Index>(corner.size()) != axes) {
      throw py::value_error("the scanner cannot read this block");
    }
    const auto span = [&](Index axis, Index end) {
      if (corner[axis] < 0 || corner[axis] > end - block.shape(axis)) {
        throw py::value_error("the block lies outside the table");
      }
      return detail::Span{corner[axis], corner[axis] + block.shape(axis)};
    };
    if (axes == 1)
      return run(detail::Piece{numbers, span(0, n * (n - 1) / 2), stride_of(block, 0)});
    return run(
        detail::Block{numbers, span(0, n), span(1, n), stride_of(block, 0), stride_of(block, 1)});
  }

 private:
  template <typename Cells>
  Misfits run(const Cells& cells) {
    return misfits_to_python([&] {
      const Unlocked unlocked;
      detail::Control control(options_);
      return scanner_.scan(cells, control);
    }());
  }

  Matrix points_;
  detail::Scanner scanner_;
  Options options_;
};

}  // namespace
}  // namespace edmfix::bindings

void bind_streams(py::module_& m) {
  using edmfix::Index;
  using edmfix::bindings::BlockScanner;
  m.def("stream_source",
        [](Index n, double epsilon, bool symmetric, py::function read,
           py::function scan) -> std::unique_ptr<edmfix::Source> {
          return std::make_unique<edmfix::bindings::StreamSource>(n, epsilon, symmetric,
                                                                  std::move(read), std::move(scan));
        });
  py::class_<BlockScanner>(m, "Scanner")
      .def(py::init<const edmfix::bindings::ValueArray&, bool, int, std::array<double, 4>, Index,
                    int>())
      .def("scan", &BlockScanner::scan);
}
