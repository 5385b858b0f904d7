"""Distances that are computed or fetched on demand."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edmfix._errors import InputError
from edmfix._inputs import arrays, streams
from edmfix._inputs.streams import Indices, Region, Stream

_MOST_POINTS = 2**31 - 1
"""Keeps n^2 within the kernel's 64-bit indices."""


class LazyMatrix:
    """An `n` x `n` table whose blocks come from a function, so that it need not fit anywhere.

    `read(rows, cols)` gets two integer arrays and returns the `len(rows)` x `len(cols)` block, with
    NaN for "not measured". It is called on the calling thread, for at most about a million cells at
    a time, and must give the same value whenever it is asked for the same cell. The type of its
    result sets the precision that is expected. Its exceptions reach the caller intact.

    Example:
        >>> from scipy.spatial.distance import cdist
        >>> points = np.random.default_rng(0).normal(size=(100, 3))
        >>> table = LazyMatrix(100, lambda rows, cols: cdist(points[rows], points[cols]))
    """

    __module__ = "edmfix"

    def __init__(self, n: int, read: Callable[[Indices, Indices], ArrayLike]) -> None:
        if isinstance(n, bool) or not isinstance(n, int | np.integer) or not 0 <= n <= _MOST_POINTS:
            raise InputError(f"n must be a whole number from 0 to {_MOST_POINTS}, not {n!r}")
        if not callable(read):
            raise InputError(f"read must be a function of rows and columns, not {read!r}")
        self.n = int(n)
        self.read = read

    @property
    def shape(self) -> tuple[int, int]:
        """`(n, n)`."""
        return self.n, self.n

    def __repr__(self) -> str:
        return f"LazyMatrix({self.n}, {self.read!r})"


def checked_block(matrix: LazyMatrix, rows: Indices, columns: Indices) -> NDArray[Any]:
    """The function's block as an array. It gets its own copy of the indices."""
    block = matrix.read(rows.copy(), columns.copy())
    array = None if block is None else arrays.as_array(block)
    if array is None or array.shape != (len(rows), len(columns)):
        found = "None" if array is None else f"shape {array.shape}"
        raise InputError(
            f"the read function of a LazyMatrix returned {found} "
            f"for {len(rows)} rows and {len(columns)} columns"
        )
    return arrays.readable(array) if array.dtype.kind == "O" else array


class _Slices:
    """A `LazyMatrix` that is sliced like an array."""

    def __init__(self, matrix: LazyMatrix) -> None:
        self._matrix = matrix
        self.shape = matrix.shape
        corner = np.arange(min(matrix.n, 2))
        self.dtype = checked_block(matrix, corner, corner).dtype if matrix.n else np.dtype(float)

    def __getitem__(self, region: Region) -> NDArray[Any]:
        return checked_block(self._matrix, *(np.arange(part.start, part.stop) for part in region))


class LazyStream(Stream):
    """A `LazyMatrix`, in blocks that leave its function room for temporary arrays."""

    def __init__(self, matrix: LazyMatrix) -> None:
        super().__init__(_Slices(matrix))
        self._matrix = matrix
        self._cells = max(1, streams.BLOCK_BYTES // 32)

    def regions(self) -> list[Region]:
        # Whole rows of a huge table would be too few at a time for the scan's strips of rows.
        return streams.regions(self.shape, (64, 1), self._cells)

    def take(self, *indices: Indices) -> NDArray[Any]:
        rows, columns = indices
        cells = np.empty((len(rows), len(columns)))
        for some, others in streams.regions(cells.shape, (1, 1), self._cells):
            block = checked_block(self._matrix, rows[some], columns[others])
            cells[some, others] = arrays.readable(block)
        return cells
