"""Numbers that stand for no reading, and tables that hold nothing else."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from edmfix._basics.listed_cells import Readings
from edmfix._basics.packed import Coding, Packed
from edmfix._errors import ALL_ZERO, InputError
from edmfix._io.sniffing import doubts
from edmfix._io.table import Table, stored_half

_CORNER = 1024  # the rows and columns in which a repeated mark is looked for
_READINGS = 1 << 17  # likewise, of a list
_CELLS_AT_ONCE = 1 << 20


def examined(table: Table, missing: tuple[float, ...] | None) -> Table:
    """The table without the `missing` numbers, or else with a note when it seems to have some."""
    if missing:
        table._data = _without(table._data, missing)
    values = _some_readings(table._data)
    if table._size > 1 and not (np.abs(values) > 0).any():
        _refuse_if_empty(table._data)
    if not missing:
        table.notes += tuple(doubts.about_gaps(values))
    return table


def _without(data: Any, missing: tuple[float, ...]) -> Any:
    coding = Coding(missing=missing)
    if isinstance(data, Readings):
        kept = ~np.isnan(coding.decode(data.values))
        spreads = None if data.deviations is None else data.deviations[kept]
        return Readings(data.n, data.rows[kept], data.columns[kept], data.values[kept], spreads)
    if isinstance(data, Packed):
        return Packed(data.stored, dataclasses.replace(data.coding, missing=missing))
    if type(data) is not np.ndarray:
        return Packed(data, coding)
    values = coding.decode(data)
    if values.ndim == 2:
        np.fill_diagonal(values, np.where(data.diagonal() == 0, 0, values.diagonal()))
    return values


def _some_readings(data: Any) -> Any:
    """Entries off the diagonal, one for each pair."""
    if isinstance(data, Readings):
        rows, columns = data.rows[:_READINGS], data.columns[:_READINGS]
        above, below = rows < columns, rows > columns
        return data.values[:_READINGS][
            above if np.count_nonzero(above) == np.count_nonzero(below) else above | below
        ]
    side = _CORNER if type(data) is np.ndarray else _CORNER // 8
    if len(data.shape) == 1:
        return np.asarray(data[: side * side // 2], np.float64)
    corner = np.asarray(data[:side, :side], np.float64)
    below = np.tri(len(corner), k=-1, dtype=bool)
    return (corner if stored_half(corner) == "lower" else corner.T)[below]


def _refuse_if_empty(data: Any) -> None:
    if isinstance(data, Readings):
        data = data.values
    chunk = (getattr(data, "chunks", None) or (1,))[0]
    step = chunk * max(1, _CELLS_AT_ONCE // (chunk * math.prod(data.shape[1:])))
    zeros = 0
    for first in range(0, data.shape[0], step):
        block = np.array(data[first : first + step], np.float64)
        if (np.abs(block) > 0).any():
            return
        if block.ndim == 2:
            np.fill_diagonal(block[:, first:], np.nan)
        zeros += int(np.count_nonzero(block == 0))
    raise InputError(
        ALL_ZERO if zeros else "every entry is missing, so the table holds no distances"
    )
