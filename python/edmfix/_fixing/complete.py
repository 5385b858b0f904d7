"""Filling the gaps of a table from the points that its other entries fix."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from edmfix import _core
from edmfix._errors import InputError
from edmfix._fitted import fitted
from edmfix._inputs import as_input

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from edmfix._findings import Findings

# The result is a dense square array of float64: 20 GB at this size.
MOST_POINTS = 50_000
_CELLS_AT_ONCE = 1 << 22


def complete(result: Findings, distances: Any) -> NDArray[np.float64]:
    """See `Result.complete`."""
    source = as_input(distances).source
    n = len(result.points)
    if source.size != n:
        raise InputError(f"the result is for {n} points, but this table has {source.size}")
    if n > MOST_POINTS:
        raise InputError(
            f"a completed table of {n} points is past the limit of {MOST_POINTS}; "
            "compute the distances that you need from result.points"
        )
    everyone = np.arange(n)
    table = source.read(everyone, everyone)
    table[result._edits.row, result._edits.column] = result._edits.corrected
    if source.symmetric:
        table[result._edits.column, result._edits.row] = result._edits.corrected
    step = max(1, _CELLS_AT_ONCE // n)
    if side := _core.blank_side(source):
        for first in range(0, n, step):
            rows = table[first : first + step]
            in_blank = side * (everyone[first : first + step, None] - everyone) > 0
            rows[in_blank & (rows == 0)] = np.nan
    np.fill_diagonal(table, 0)
    for first in range(0, n, step):
        part = slice(first, first + step)
        rows = table[part]
        np.copyto(rows, table[:, part].T, where=np.isnan(rows))
        np.copyto(rows, fitted(result, everyone[part], everyone), where=np.isnan(rows))
    return table
