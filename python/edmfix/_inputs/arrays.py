"""NumPy arrays, and what converts to one."""

from __future__ import annotations

import numbers
import reprlib
import sys
from collections.abc import Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix import _core
from edmfix._basics import kinds
from edmfix._errors import InputError


def source(array: NDArray[Any]) -> _core.Source:
    """A view of the array where the kernel can read it in place, else of a converted copy."""
    kinds.table_size(array.shape)
    view = _core.array_source(readable(array), kinds.epsilon(array.dtype))
    assert view is not None
    return view


def readable(array: NDArray[Any]) -> NDArray[Any]:
    """The array itself, or a copy in aligned native numbers with NaN for each masked cell."""
    if array.dtype.kind == "O":
        return _from_objects(array)
    kinds.check_dtype(array.dtype)
    if is_readable(array):
        return np.asarray(array)
    narrow = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    with np.errstate(over="ignore"):
        copy = np.array(array, dtype=np.float32 if narrow else np.float64)
    if _may_be_masked(array):
        copy[np.ma.getmaskarray(array)] = np.nan
    return copy


def is_readable(array: NDArray[Any]) -> bool:
    """Whether the kernel can read the array in place."""
    return _core.is_readable(array) and not (_may_be_masked(array) and np.ma.is_masked(array))


def _may_be_masked(array: NDArray[Any]) -> bool:
    return kinds.is_a(array, "numpy.ma", "MaskedArray")


def as_array(distances: Any) -> NDArray[Any]:
    """Nested lists, or anything else that NumPy converts, as an array."""
    try:
        array: NDArray[Any] = np.asanyarray(distances)
    except ValueError as error:
        raise InputError(_why_ragged(distances)) from error
    if array.ndim == 0 and array.dtype.kind not in "fiu":
        raise InputError(
            "distances are a square matrix, a condensed vector or the path of a file, "
            f"but this is of type {type(distances).__name__}"
        )
    if array.dtype.kind in "SU" and isinstance(distances, list | tuple):
        return np.array(distances, dtype=object)  # so that the error names the cell with the text
    return array


def is_na(value: object) -> bool:
    """Whether the value is `pandas.NA`, which cannot be compared."""
    return value is getattr(sys.modules.get("pandas"), "NA", NotImplemented)


def _why_ragged(rows: Any) -> str:
    lengths = [len(row) if isinstance(row, Sized) else 1 for row in rows]
    for number, length in enumerate(lengths, 1):
        if length != lengths[0]:
            return f"the rows differ in length: row 1 has {lengths[0]}, row {number} has {length}"
    return "the rows must hold single numbers, but some hold sequences"


def _from_objects(array: NDArray[Any]) -> NDArray[np.float64]:
    """Python numbers as floats; None and masked cells are not measured."""
    values = np.full(array.shape, np.nan)
    masked = np.ma.getmaskarray(array)
    for index, cell in np.ndenumerate(array):
        if masked[index] or cell is None or is_na(cell):
            continue
        if isinstance(cell, bool) or not (
            isinstance(cell, numbers.Real) or kinds.is_a(cell, "decimal", "Decimal")
        ):
            place = ", column ".join(str(k + 1) for k in index)
            raise InputError(
                f"distances are real numbers, but {'row' if array.ndim == 2 else 'entry'} "
                f"{place} holds {reprlib.repr(cell)}"
            )
        try:
            values[index] = float(cell)
        except OverflowError:
            values[index] = -np.inf if cell < 0 else np.inf
    return values
