// NumPy arrays as the kernel takes them.
#pragma once

#include <pybind11/numpy.h>

#include <cstdint>

#include "edmfix/sources.hpp"

namespace edmfix::bindings {

using IndexArray = pybind11::array_t<Index, pybind11::array::c_style | pybind11::array::forcecast>;
using ValueArray = pybind11::array_t<double, pybind11::array::c_style | pybind11::array::forcecast>;

/// Null data for an array that the kernel cannot read in place.
inline Numbers numbers_of(const pybind11::array& array) {
  const pybind11::dtype type = array.dtype();
  const Index size = type.itemsize();
  const bool native = type.byteorder() != (PY_LITTLE_ENDIAN != 0 ? '>' : '<');
  bool aligned = size > 0 && reinterpret_cast<std::uintptr_t>(array.data()) % size == 0;
  for (Index axis = 0; axis < array.ndim(); ++axis) {
    aligned = aligned && array.strides(axis) % size == 0;
  }
  if (!native || !aligned) return {};
  const auto by_size = [&](Number one, Number two, Number four, Number eight) {
    return Numbers(array.data(), size == 1 ? one : size == 2 ? two : size == 4 ? four : eight);
  };
  if (type.kind() == 'f' && size == 8) return {array.data(), Number::float64};
  if (type.kind() == 'f' && size == 4) return {array.data(), Number::float32};
  if (type.kind() == 'i') return by_size(Number::int8, Number::int16, Number::int32, Number::int64);
  if (type.kind() == 'u') {
    return by_size(Number::uint8, Number::uint16, Number::uint32, Number::uint64);
  }
  return {};
}

/// In numbers, not bytes.
inline Index stride_of(const pybind11::array& array, Index axis) {
  return array.strides(axis) / array.itemsize();
}

}  // namespace edmfix::bindings
