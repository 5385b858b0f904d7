"""How the cells of a grid make a table."""

from __future__ import annotations

import abc
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.kinds import table_size
from edmfix._errors import InputError
from edmfix._io.cells.grid import Grid, sample
from edmfix._io.cells.numbers import MARK, NUMBER, WORD
from edmfix._io.precision import SAMPLES
from edmfix._io.sniffing import outline


class Layout(abc.ABC):
    """A table, and the way back from its entries to the rows and columns of the grid."""

    data: Any
    labels: list[str] | None
    notes: list[str]
    description: str
    unit: str | None = None
    """The unit of `data`, where the cells name theirs."""
    named_unit: str | None = None
    """The same, or else the unit that a header, a column or a number format gives to all."""
    room: tuple[NDArray[np.intp], NDArray[np.intp]] | None = None
    """See `Storage.room`."""

    @abc.abstractmethod
    def cells(self, row: int, column: int, observed: float | None) -> list[tuple[int, int]]:
        """The cells of the grid that hold this entry; `observed` picks among readings."""

    @abc.abstractmethod
    def numbers(self, most: int) -> NDArray[np.int64]:
        """The cells that hold a number, or about `most` of them, as indices of the flat arrays."""

    @abc.abstractmethod
    def left_out(self) -> list[str]:
        """Notes on the rows and the columns of numbers that have no role."""

    def column_units(self) -> dict[int, str]:
        """For each column of distances the unit that its header names, if all do."""
        return {}

    def sample(self) -> list[int]:
        """Enough cells to tell how the numbers are spelled."""
        return [int(cell) for cell in self.numbers(SAMPLES)]


def condensed_index(n: int, row: int, column: int) -> int:
    """The position of a pair in a condensed vector."""
    i, j = sorted((int(row), int(column)))
    return i * (2 * n - i - 1) // 2 + j - i - 1


class Condensed(Layout):
    """One row or one column of n(n-1)/2 numbers in `pdist` order, perhaps below a title."""

    def __init__(self, grid: Grid, first: int, across: bool) -> None:
        self._grid, self._first, self._across = grid, first, across
        if across:
            self._cells = grid.starts[first] + np.arange(grid.filled(first)[-1] + 1)
        else:
            self._cells = grid.starts[first:]
        if len(words := np.flatnonzero(grid.kinds[self._cells] == WORD)):
            raise grid.no_number(*self._at(int(words[0])))
        try:
            self._size = table_size((len(self._cells),))
        except InputError as error:
            shape = "row" if across else "column"
            raise InputError(f"{grid.where(first)}: the table is one {shape}; {error}") from error
        self.data = grid.values[self._cells]
        self.labels, self.description = None, "condensed"
        self.notes = [f"the numbers are read as a condensed vector of {self._size} points"]

    @classmethod
    def find(cls, grid: Grid, asked: bool) -> Condensed | None:
        """The vector, if the grid's numbers are in one row or one column."""
        kinds = grid.kinds[grid.starts]
        numeric = (kinds == NUMBER) | (kinds == MARK)
        if not numeric.any():
            return None
        first = int(numeric.argmax())
        above = range(max(first - outline.MAX_EXTRA_ROWS, 0), first)
        counts = [np.count_nonzero(grid.row_kinds(row) == NUMBER) for row in above]
        alike = sum(
            n and grid.length(row) == grid.length(first)
            for n, row in zip(counts, above, strict=True)
        )
        if not asked and (alike > 1 or (sum(n > 1 for n in counts) > 1)):
            return None  # a table whose last label is a number
        if first == len(grid) - 1:
            # A row that starts with 0 is more likely all that is left of a square.
            start = grid.value(first, 0)
            if asked or (start != 0 and not math.isnan(start) and grid.length(first) > 1):
                return cls(grid, first, across=True)
            return None
        filled = np.count_nonzero(grid.kinds[grid.starts[first] : grid.stops[first]])
        if filled == 1 and np.count_nonzero(grid.kinds[grid.starts[first] :]) == len(grid) - first:
            return cls(grid, first, across=False)
        if grid.length(first) == 1 and (grid.stops[first:] - grid.starts[first:] == 1).all():
            return cls(grid, first, across=False)
        return None

    def left_out(self) -> list[str]:
        return outline.left_out(self._grid, range(self._first))

    def _at(self, index: int) -> tuple[int, int]:
        return (self._first, index) if self._across else (self._first + index, 0)

    def cells(self, row: int, column: int, observed: float | None) -> list[tuple[int, int]]:
        return [self._at(condensed_index(self._size, row, column))] if row < column else []

    def numbers(self, most: int) -> NDArray[np.int64]:
        cells = self._cells[sample(most, len(self._cells))]
        return np.asarray(cells[self._grid.kinds[cells] == NUMBER])
