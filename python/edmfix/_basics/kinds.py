"""What kind of object, shape and number a table is."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import InputError

_NOT_NUMBERS = {
    "b": "booleans",
    "c": "complex numbers",
    "S": "text",
    "T": "text",
    "U": "text",
    "M": "dates",
    "m": "time spans",
    "V": "records",
}


def is_a(value: Any, module: str, *classes: str) -> bool:
    """`isinstance` for the classes of an optional library, without importing it."""
    names = vars(sys.modules[module]) if sys.modules.get(module) is not None else {}
    return any(isinstance(value, names[name]) for name in classes if name in names)


def check_dtype(dtype: np.dtype[Any]) -> None:
    """Refuse a type that is neither floating-point nor integer."""
    if dtype.kind not in "fiu":
        held = _NOT_NUMBERS.get(dtype.kind, "objects")
        raise InputError(f"distances are real numbers, but these are {held} (dtype {dtype})")


def epsilon(dtype: np.dtype[Any]) -> float:
    """The relative precision of numbers of this type once they are read as float64."""
    return float(np.finfo(dtype if dtype.kind == "f" and dtype.itemsize < 8 else np.float64).eps)


def table_size(shape: tuple[int, ...]) -> int:
    """The number of points of a square or condensed table of this shape."""
    if len(shape) == 2:
        rows, columns = shape
        if rows == columns:
            return int(rows)
        hint = ""
        if 1 in shape:
            hint = "; a condensed vector must have one axis"
        elif 0 < columns < rows - 1:
            hint = "; if these are coordinates, scipy.spatial.distance.pdist gives their distances"
        raise InputError(f"a distance matrix is square, but this one is {rows} x {columns}{hint}")
    if len(shape) == 1:
        (length,) = shape
        n = (1 + math.isqrt(1 + 8 * length)) // 2
        if n * (n - 1) // 2 == length:
            return n
        raise InputError(
            f"a condensed vector has n(n-1)/2 entries, but this one has {length}: "
            f"{n} points have {n * (n - 1) // 2}, and {n + 1} have {n * (n + 1) // 2}"
        )
    found = f"an array of shape {shape}" if shape else "a single number"
    raise InputError(f"distances are a square matrix or a condensed vector, but this is {found}")


def condensed_positions(n: int, rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[np.intp]:
    """Where a condensed vector holds the cells off the diagonal, in either triangle."""
    i, j = np.minimum(rows, columns).astype(np.intp), np.maximum(rows, columns).astype(np.intp)
    return np.asarray(i * (2 * n - i - 1) // 2 + (j - i - 1))
