"""Text that lists one entry a line, as `row column value` counted from 1."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.listed_cells import Readings
from edmfix._errors import InputError
from edmfix._io.cells.grid import TextGrid, sample
from edmfix._io.cells.numbers import WORD
from edmfix._io.precision import SAMPLES, Precision
from edmfix._io.storage import Change, Storage, is_meant


def numbers_in(grid: TextGrid, rows: range, width: int, count: int) -> NDArray[np.int64]:
    """The first cell of each row, once it is known that `count` rows hold `width` numbers each."""
    starts, stops = grid.starts[rows.start : rows.stop], grid.stops[rows.start : rows.stop]
    if len(ragged := np.flatnonzero(stops - starts != width)):
        row = rows[int(ragged[0])]
        raise InputError(
            f"{grid.where(row)}: expected {width:,} numbers, found {grid.length(row):,}"
        )
    if len(rows) != count:
        raise InputError(
            f"{grid.where(max(rows.start - 1, 0))}: the header claims {count:,} rows of numbers, "
            f"but {len(rows):,} follow" + "; the file is cut short" * (len(rows) < count)
        )
    if not count:
        raise InputError(f"{grid.where(max(rows.start - 1, 0))}: the matrix is empty")
    for column in range(width):
        if len(words := np.flatnonzero(grid.kinds[starts + column] == WORD)):
            raise grid.no_number(rows[int(words[0])], column)
    return starts


def readings(grid: TextGrid, starts: NDArray[np.int64], n: int) -> Readings:
    """The entries on these rows."""
    rows, columns = grid.values[starts], grid.values[starts + 1]
    for index in (rows, columns):
        if len(bad := np.flatnonzero(~((index >= 1) & (index <= n) & (index == np.floor(index))))):
            where = grid.place_of(int(starts[bad[0]]) + (index is columns))
            raise InputError(f"{where}: an index is a whole number from 1 to {n}")
    return Readings(
        n, rows.astype(np.int64) - 1, columns.astype(np.int64) - 1, grid.values[starts + 2]
    )


class Listed(Storage):
    """Numbers in a text, each at a known row and column of the table."""

    def __init__(
        self,
        grid: TextGrid,
        cells: NDArray[np.int64],
        keys: NDArray[np.int64],
        n: int,
        description: str,
    ) -> None:
        """`keys` holds `row * n + column` for each of `cells`."""
        self._grid, self._cells, self._keys, self._size = grid, cells, keys, n
        self.description = description
        self.whole = False
        """Whether the file declares its numbers to be integers."""

    @cached_property
    def _sorted(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        order = np.argsort(self._keys, kind="stable")
        return self._keys[order], self._cells[order]

    def _find(self, row: int, column: int, observed: float | None) -> list[int]:
        keys, cells = self._sorted
        key = int(row) * self._size + int(column)
        found = cells[np.searchsorted(keys, key) : np.searchsorted(keys, key, "right")].tolist()
        return [k for k in found if is_meant(self._grid.values[k], observed)]

    def places(self, row: int, column: int, observed: float | None) -> list[str]:
        return [self._grid.place_of(cell) for cell in self._find(row, column, observed)]

    def samples(self) -> Iterable[str]:
        return map(self._grid.text, self._cells[sample(SAMPLES, len(self._cells))].tolist())

    def write(self, changes: Sequence[Change], precision: Precision, target: Path) -> None:
        spans, added = [], []
        for change in changes:
            text = precision.spell(change.corrected)
            if self.whole:
                if not float(text).is_integer():
                    raise InputError(f"the corrected value {text} cannot be stored as an integer")
                text = str(int(Decimal(text)))
            cells = self._find(change.row, change.column, change.observed)
            spans += [(*self._grid.span(cell), text) for cell in cells]
            if not cells:
                added.append((change.row, change.column, text))
        self._grid.source.write(spans + (self._additions(added) if added else []), target)

    def _additions(self, entries: list[tuple[int, int, str]]) -> list[tuple[int, int, str]]:
        """The replacements that add these entries to the file."""
        raise InputError(f"entries cannot be added to this file ({self.description})")
