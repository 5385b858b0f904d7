"""From a result to a corrected copy of the file that it is about."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import InputError
from edmfix._inputs import Readings
from edmfix._io.atomic import replacing
from edmfix._io.precision import Precision
from edmfix._io.storage import Change
from edmfix._result import Result
from edmfix._table import Table, stored_half

MAX_FILLED_POINTS = 3000


def precision_of(table: Table, result: Result) -> Precision:
    """How to spell the values that the result brings."""
    round_off = 0.0 if result.noise else float(np.nanmax(result.uncertainties, initial=0))
    return Precision(table._storage.samples(), result.noise, round_off)


def corrections(result: Result) -> list[Change]:
    """A change for each stored cell that is wrong."""
    return list(dict.fromkeys(Change(*edit) for edit in result._edits.tolist()))


def check_fillable(table: Table) -> None:
    if table._size > MAX_FILLED_POINTS:
        raise InputError(
            f"gaps are filled in tables of up to {MAX_FILLED_POINTS:,} points, and this one has "
            f"{table._size:,}; write the points with --points, and take distances from those"
        )


def fillings(table: Table, result: Result) -> tuple[list[Change], int]:
    """A change for each gap that the data determines, and the number of pairs that it does not."""
    check_fillable(table)
    whole = result.complete(table)
    rows, columns = np.nonzero(_gaps(table) & ~np.isnan(whole))
    entries = zip(rows.tolist(), columns.tolist(), whole[rows, columns].tolist(), strict=True)
    changes = [Change(row, column, np.nan, value) for row, column, value in entries]
    return changes, int(np.isnan(whole).sum()) // 2


def _gaps(table: Table) -> NDArray[np.bool_]:
    """The empty cells, in the part of the matrix that the file uses."""
    n, data = table._size, table._data
    if isinstance(data, Readings):
        empty = np.ones((n, n), bool)
        empty[data.rows, data.columns] = np.isnan(data.values)
        both_ways = (empty == empty.T).all()
        lower = np.count_nonzero(data.rows > data.columns) > np.count_nonzero(
            data.rows < data.columns
        )
        half = None if both_ways else "lower" if lower else "upper"
        empty &= empty.T
    elif len(data.shape) == 1:
        empty, half = np.isnan(table.values), "upper"
    else:
        stored = np.asarray(data[...], np.float64)
        empty, half = np.isnan(stored), stored_half(stored)
    np.fill_diagonal(empty, False)
    return empty if half is None else np.tril(empty) if half == "lower" else np.triu(empty)


def stamp(path: Path) -> tuple[int, int]:
    """What changes when the file is saved again."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def write(
    table: Table,
    changes: list[Change],
    precision: Precision,
    source: Path,
    read_at: tuple[int, int],
    target: Path,
) -> None:
    """Write the changed copy of `source`, whose stamp was `read_at`, whole or not at all."""
    with replacing(target) as draft:
        table._storage.write(changes, precision, draft)
        if stamp(source) != read_at:
            raise InputError("the file changed while it was being checked")
