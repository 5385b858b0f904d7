"""Arguments of the functions that hold a whole matrix in memory."""

from __future__ import annotations

import math
import numbers
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import squareform

from edmfix import _core
from edmfix._errors import InputError


class Dense(NamedTuple):
    matrix: NDArray[np.float64]
    epsilon: float
    """The machine epsilon of the type that the entries came in."""
    condensed: bool


def as_real(name: str, value: ArrayLike, ndims: tuple[int, ...]) -> NDArray[Any]:
    """The argument as an array of real numbers, in its own type."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} must be complete, but some of its entries are masked")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be a dense array of real numbers, not of {array.dtype}")
    if array.ndim not in ndims:
        raise InputError(f"{name} must be a matrix, but its shape is {array.shape}")
    return array


def as_dense(D: ArrayLike, *, cubic: bool = True) -> Dense:
    """A square or condensed `D` as a square; for `cubic` work, refused before a large copy."""
    array = as_real("D", D, (1, 2))
    n = len(array)
    if array.ndim == 1:
        n = (1 + math.isqrt(1 + 8 * n)) // 2
        if n * (n - 1) // 2 != len(array):
            raise InputError(f"a condensed D has n(n - 1)/2 entries, and {len(array)} fits no n")
    if cubic:
        _core.require_dense_order(n)
    stored = np.finfo(array.dtype if array.dtype.kind == "f" else np.float64)
    matrix = array.astype(np.float64, copy=False)
    epsilon = max(float(stored.eps), sys.float_info.epsilon)
    return Dense(squareform(matrix) if array.ndim == 1 else matrix, epsilon, array.ndim == 1)


def as_integer(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if abs(int(value)) > sys.maxsize:
        raise InputError(f"{name} is out of range: {value}")
    return int(value)
