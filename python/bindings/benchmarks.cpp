// What the benchmarks need: a choice of instruction set, and a plain read to compare the scan with.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>

#include "core/control.hpp"
#include "core/instructions.hpp"

namespace py = pybind11;

namespace edmfix::bindings {
namespace {

// The exclusive or of `count` words, read as `Streams` runs side by side.
template <int Streams>
std::uint64_t fold_words(const std::uint64_t* words, Index count) {
  constexpr Index kWordsInLine = 8;
  const Index run = count / Streams / kWordsInLine * kWordsInLine;
  std::array<std::uint64_t, kWordsInLine> line{};
  for (Index k = 0; k < run; k += kWordsInLine) {
    for (Index s = 0; s < Streams; ++s) {
      for (Index w = 0; w < kWordsInLine; ++w) line[w] ^= words[s * run + k + w];
    }
  }
  std::uint64_t folded = 0;
  for (const std::uint64_t word : line) folded ^= word;
  for (Index k = run * Streams; k < count; ++k) folded ^= words[k];
  return folded;
}

std::uint64_t plain_read(const py::array_t<std::uint64_t, py::array::c_style>& array, int threads,
                         bool interleaved) {
  constexpr Index kWordsInTask = Index{1} << 21;
  const std::uint64_t* words = array.data();
  const Index count = array.size();
  const auto fold = interleaved ? fold_words<4> : fold_words<1>;
  const py::gil_scoped_release unlocked;
  Options options;
  options.threads = threads;
  std::atomic<std::uint64_t> folded{0};
  detail::Control(options).parallel_for(
      (count + kWordsInTask - 1) / kWordsInTask, [&](Index k, int) {
        folded ^= fold(words + k * kWordsInTask, std::min(kWordsInTask, count - k * kWordsInTask));
      });
  return folded;
}

}  // namespace
}  // namespace edmfix::bindings

void bind_benchmarks(py::module_& m) {
  m.def("plain_read", edmfix::bindings::plain_read);
  m.def("use_instruction_set", edmfix::detail::choose_instructions);
  m.def("instruction_sets", [] {
    py::list names;
    for (const auto set : edmfix::detail::supported_instructions()) names.append(name_of(set));
    return names;
  });
}
