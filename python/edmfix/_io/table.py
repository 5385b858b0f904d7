"""What `read` returns."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from edmfix._basics import kinds
from edmfix._basics.listed_cells import Readings
from edmfix._io.storage import Storage


class Table:
    """A table of distances from a file. `correct` and `embed` take it as it is.

    A table in a .npy, HDF5 or Zarr file stays there until `values` is asked for.
    """

    __module__ = "edmfix"

    labels: tuple[str, ...] | None
    """The names of the points, when the file has them."""
    notes: tuple[str, ...]
    """What was assumed or left out in reading, one sentence each."""

    def __init__(
        self,
        data: Any,
        storage: Storage,
        labels: Iterable[str] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        self._data = data  # the stored cells, in the cheapest form that `as_input` takes
        self._storage = storage
        self._size = data.n if isinstance(data, Readings) else kinds.table_size(data.shape)
        self.labels = None if labels is None else tuple(labels)
        self.notes = tuple(notes)

    @cached_property
    def values(self) -> NDArray[np.floating[Any]]:
        """The n x n distances, NaN where not measured.

        A triangle, a condensed vector and a list of pairs fill both cells of each pair, and
        repeated readings are averaged. A full square of floats in a .npy file is a read-only map.
        """
        if isinstance(self._data, Readings):
            return _from_readings(self._data)
        stored = self._data if isinstance(self._data, np.ndarray) else self._data[...]
        if stored.dtype.kind != "f":
            stored = stored.astype(np.float64)
        if stored.ndim == 1:
            return _from_triangle(stored, self._size)
        half = stored_half(stored)
        if half is None:
            return stored.T if self._storage.transposed else stored
        square = np.array(stored if half == "upper" else stored.T)
        for k in range(self._size):
            square[k + 1 :, k] = square[k, k + 1 :]
        np.fill_diagonal(square, np.where(np.isnan(square.diagonal()), 0, square.diagonal()))
        return square

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __repr__(self) -> str:
        return f"<edmfix.Table of {self._size} points: {self._storage.description!r}>"


def stored_half(square: NDArray[Any]) -> Literal["upper", "lower"] | None:
    """The triangle that holds the distances, when the other is all empty or all zero."""

    def unused(matrix: NDArray[Any]) -> bool:
        below = range(1, len(matrix))
        return all(np.isnan(matrix[k, :k]).all() for k in below) or not any(
            matrix[k, :k].any() for k in below
        )

    if len(square) < 2:
        return None
    no_lower, no_upper = unused(square), unused(square.T)
    if no_lower and no_upper:
        return "lower" if np.isnan(square[0, 1]) else "upper"
    return "upper" if no_lower else "lower" if no_upper else None


def _from_triangle(condensed: NDArray[Any], n: int) -> NDArray[Any]:
    square = np.zeros((n, n), condensed.dtype)
    start = 0
    for k in range(n - 1):
        square[k, k + 1 :] = square[k + 1 :, k] = condensed[start : start + n - 1 - k]
        start += n - 1 - k
    return square


def _from_readings(cells: Readings) -> NDArray[np.float64]:
    measured = ~np.isnan(cells.values)
    places = cells.rows[measured].astype(np.int64) * cells.n + cells.columns[measured]
    places, which = np.unique(places, return_inverse=True)
    means = np.bincount(which, cells.values[measured]) / np.bincount(which)
    rows, columns = np.divmod(places, cells.n)
    square = np.full((cells.n, cells.n), np.nan)
    np.fill_diagonal(square, 0)
    square[columns, rows] = means
    square[rows, columns] = means
    return square


def zero_readings(data: Any) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The rows and columns of the zeros that count as distances between two points."""
    if isinstance(data, Readings):
        zero = (data.values == 0) & (data.rows != data.columns)
        return data.rows[zero], data.columns[zero]
    if data.ndim == 1:
        rows, columns = np.triu_indices(kinds.table_size(data.shape), 1)
        return rows[data == 0], columns[data == 0]
    zero, half = data == 0, stored_half(data)
    above, below = np.triu(zero, 1), np.tril(zero, -1)
    rows, columns = np.nonzero(above if half == "upper" else below if half else above | below)
    return rows, columns
