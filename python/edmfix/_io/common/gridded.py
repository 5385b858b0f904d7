"""What the formats with rows and columns have in common: text, sheets and Arrow tables."""

from __future__ import annotations

import abc
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from edmfix._errors import InputError
from edmfix._io.cells.grid import Grid
from edmfix._io.common.spelling import Spelling
from edmfix._io.precision import Precision
from edmfix._io.sniffing.layout import Layout
from edmfix._io.sniffing.pairs import Pairs
from edmfix._io.storage import Change, Storage

NewCells = dict[tuple[int, int], str]
"""The new text of each cell, by its row and column in the grid."""
NewRows = list[tuple[dict[int, int], str]]
"""For a list of pairs: by column the cells whose content is copied, and the distance."""


class GridStorage(Storage):
    """A table in the cells of a grid."""

    def __init__(self, grid: Grid, layout: Layout, kind: str) -> None:
        self._grid, self._layout = grid, layout
        self.description, self.room = f"{kind}, {layout.description}", layout.room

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

    @abc.abstractmethod
    def _write(self, new: NewCells, added: NewRows, target: Path) -> None: ...
