"""Tables that list their measured cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix import _core
from edmfix._basics import kinds
from edmfix._errors import InputError


@dataclass(frozen=True, eq=False)
class Readings:
    """Cells of an n x n table, in any order. A cell that repeats is a further reading."""

    n: int
    rows: NDArray[Any]
    columns: NDArray[Any]
    values: NDArray[Any]
    deviations: NDArray[np.float64] | None = None
    """The standard deviation of each of `values`, where the table gives them."""


def as_source(cells: Readings) -> _core.Source:
    """The kernel's own copy of the cells."""
    values = np.asarray(cells.values)
    kinds.check_dtype(values.dtype)
    precision = kinds.epsilon(values.dtype)
    return _core.sparse_source(cells.n, cells.rows, cells.columns, values, precision)


def from_sparse(matrix: Any) -> Readings:
    """The stored cells of a SciPy matrix, with repeats summed as SciPy means them.

    A stored zero is a measured distance, except in the block and diagonal formats, where SciPy
    stores zeros as padding.
    """
    if matrix.ndim != 2:
        raise InputError(f"a sparse table is square, but this one has shape {matrix.shape}")
    n = kinds.table_size(matrix.shape)
    cells = matrix.tocoo(copy=True)
    cells.sum_duplicates()
    if matrix.format in ("bsr", "dia"):
        cells.eliminate_zeros()
    return Readings(n, cells.row, cells.col, cells.data)
