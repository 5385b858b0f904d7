"""What the formats with rows and columns have in common: text, sheets and Arrow tables."""

from __future__ import annotations

import abc
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import InputError
from edmfix._io.cells.grid import Grid
from edmfix._io.common.spelling import Spelling
from edmfix._io.precision import Precision
from edmfix._io.sniffing.layout import Layout
from edmfix._io.sniffing.pairs import Pairs
from edmfix._io.storage import Change, Storage
from edmfix._io.table import Table

_ROW = 1 << 32

NewCells = dict[tuple[int, int], str]
"""The new text of each cell, by its row and column in the grid."""
NewRows = list[tuple[dict[int, int], str]]
"""For a list of pairs: by column the cells whose content is copied, and the distance."""


class GridStorage(Storage):
    """A table in the cells of a grid."""

    def __init__(self, grid: Grid, layout: Layout, kind: str) -> None:
        self._grid, self._layout = grid, layout
        self.description, self.room = f"{kind}, {layout.description}", layout.room
        self.unit, self._written = layout.named_unit, list[tuple[int, int]]()

    def table(self, notes: Iterable[str] = ()) -> Table:
        """The table that is stored here, with these notes before the layout's."""
        layout = self._layout
        return Table(layout.data, self, layout.labels, [*notes, *layout.notes])

    @cached_property
    def _spelling(self) -> Spelling:
        return Spelling(self._grid, self._layout)

    def places(self, row: int, column: int, observed: float | None) -> list[str]:
        return [self._grid.place(*cell) for cell in self._layout.cells(row, column, observed)]

    def samples(self) -> Iterable[str]:
        return self._spelling.samples()

    def write(self, changes: Sequence[Change], precision: Precision, target: Path) -> None:
        grid, layout = self._grid, self._layout
        new: NewCells = {}
        added: NewRows = []
        for change in changes:
            cells = layout.cells(change.row, change.column, change.observed)
            if isinstance(layout, Pairs):
                cells = cells or layout.cells(change.column, change.row, change.observed)
                if change.fills_gap and len(layout.columns) > 3:
                    raise InputError(
                        "a filled gap has no standard deviation; name three columns with --columns"
                    )
                if change.fills_gap and not cells:
                    ends = (layout.label_cells[point] for point in (change.row, change.column))
                    text = self._spelling.spell(change.corrected, None, precision)
                    added.append((dict(zip(layout.columns, ends, strict=False)), text))
                    continue
            if not cells or (not grid.padded and any(k >= grid.length(row) for row, k in cells)):
                raise InputError(
                    f"the file has no cell for points {change.row + 1} and {change.column + 1}"
                )
            for row, column in cells:
                cell = int(grid.starts[row]) + column if column < grid.length(row) else None
                new[row, column] = self._spelling.spell(change.corrected, cell, precision)
        self._write(new, added, target)
        self._written = list(new)

    def stray_change(self, copy: Storage) -> str | None:
        assert isinstance(copy, GridStorage)
        if not self._grid.padded:
            return None  # text is copied byte for byte
        before, after = (_numbered(x._grid, len(self._grid)) for x in (self, copy))
        written = [row * _ROW + column for row, column in self._written]
        before, after = (x[~np.isin(x[:, 0], written)] for x in (before, after))
        size = min(len(before), len(after))
        first = np.append((before[:size] != after[:size]).any(axis=1), True).argmax()
        places = [int(x[first, 0]) for x in (before, after) if first < len(x)]
        return self._grid.place(*divmod(min(places), _ROW)) if places else None

    @abc.abstractmethod
    def _write(self, new: NewCells, added: NewRows, target: Path) -> None: ...


def _numbered(grid: Grid, rows: int) -> NDArray[np.int64]:
    """For each filled cell of the first rows: its place, its kind and the bits of its value."""
    cells = np.flatnonzero(grid.kinds[: grid.stops[min(rows, len(grid)) - 1]])
    row = np.searchsorted(grid.starts, cells, side="right") - 1
    bits = np.nan_to_num(grid.values[cells]).view(np.int64)
    return np.column_stack([row * _ROW + cells - grid.starts[row], grid.kinds[cells], bits])
