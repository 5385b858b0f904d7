"""What workbooks have in common: finding the sheet with the table, and its new cells."""

from __future__ import annotations

import abc
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edmfix._errors import InputError
from edmfix._io.cells import numbers, units
from edmfix._io.cells.numbers import NUMBER
from edmfix._io.cells.sheet import MAX_CELLS, SheetGrid, too_large
from edmfix._io.common.gridded import GridStorage, NewCells, NewRows
from edmfix._io.sniffing.arrange import arrange
from edmfix._io.sniffing.layout import Layout
from edmfix._io.sniffing.pairs import Pairs
from edmfix._io.storage import Options
from edmfix._io.table import Table

Values = dict[tuple[int, int], float | str]
"""New content by the sheet's row and column, from 0."""

_FEWEST_POINTS = 3  # below which a sheet among others is taken for notes


class Sheet(NamedTuple):
    name: str
    visible: bool
    rows: Callable[[], Iterable[Sequence[Any]]]
    cells: int = 0
    """At least so many, where that is known before the rows are laid out."""


def grids_of(
    sheets: list[Sheet], wanted: str | int | None, most: int = MAX_CELLS
) -> list[SheetGrid]:
    """The cells of the sheet that is wanted, or else of all that are visible."""
    grids, room = [], most
    chosen = _choose(sheets, wanted)
    if sum(sheet.cells for sheet in chosen) > room:
        raise too_large(max(chosen, key=lambda sheet: sheet.cells).name, most)
    for sheet in chosen:
        grids.append(SheetGrid(sheet.name, sheet.rows(), room))
        room -= grids[-1].size
    return grids


def _choose(sheets: list[Sheet], wanted: str | int | None) -> list[Sheet]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.visible]
    if isinstance(wanted, int):
        found = sheets[wanted : wanted + 1] if wanted >= 0 else []
    else:
        found = [sheet for sheet in sheets if sheet.name.casefold() == wanted.casefold()]
    if not found:
        names = ", ".join(f"'{sheet.name}'" for sheet in sheets[:20])
        raise InputError(f"there is no sheet {wanted!r}; the workbook has {names}")
    return found[:1]


def the_table(
    grids: list[SheetGrid], options: Options, storage: Callable[[SheetGrid, Layout], GridStorage]
) -> Table:
    """The table of the one sheet that has one."""
    tables, failures = [], []
    for grid in sorted(grids, key=lambda grid: -np.count_nonzero(grid.kinds == NUMBER)):
        try:
            layout, notes = arranged(grid, options)
            tables.append((grid.name, storage(grid, layout).table(notes)))
        except InputError as error:
            failures.append(f"sheet '{grid.name}': {error}".replace("the file", "the sheet"))
    if len(grids) > 1:
        tables = [entry for entry in tables if entry[1]._size >= _FEWEST_POINTS]
        # A list of anything by anything can pass for tags by anchors.
        tables = [entry for entry in tables if entry[1]._storage.room is None] or tables
    if not tables:
        raise InputError(failures[0] if failures else "no sheet holds a table of distances")
    if len(tables) > 1:
        names = ", ".join(f"'{name}'" for name, _ in tables[:10])
        raise InputError(f"the sheets {names} each hold a table; choose one with --sheet")
    name, table = tables[0]
    if any(grid.name != name and (grid.kinds == NUMBER).any() for grid in grids):
        table.notes += (f"the sheet '{name}' is read; for another, use --sheet",)
    return table


def arranged(grid: SheetGrid, options: Options) -> tuple[Layout, list[str]]:
    """The layout, and notes on the numbers that are stored as text."""
    if options.decimal:
        grid.read_texts(options.decimal)
    layout = arrange(grid, options)
    notes: list[str] = []
    cells = layout.sample()
    texts = [(k, units.bare(grid.texts[k])) for k in cells if k in grid.texts]
    if texts and not options.decimal:
        known = [float(grid.values[k]) for k in cells if k not in grid.texts]
        decimal, notes = numbers.choose_decimal(texts, None, grid.place_of, known)
        if decimal != grid.decimal and any(re.search("[.,]", text) for _, text in texts):
            grid.read_texts(decimal)
            layout = arrange(grid, options)
    return layout, notes


class SheetStorage(GridStorage):
    """A table in a sheet. A new distance is a number, unless it has a unit."""

    _grid: SheetGrid

    def __init__(self, path: Path, kind: str, grid: SheetGrid, layout: Layout) -> None:
        super().__init__(grid, layout, f"{kind}, sheet {grid.name}")
        self._path = path

    def _write(self, new: NewCells, added: NewRows, target: Path) -> None:
        grid, layout = self._grid, self._layout

        def content(text: str) -> float | str:
            plain = numbers.to_plain(text, grid.decimal)
            return text if plain is None else float(plain)

        values: Values = {(grid.row_numbers[row], k): content(x) for (row, k), x in new.items()}
        if isinstance(layout, Pairs) and added:
            if layout.rows[-1] != len(grid) - 1:
                raise InputError(
                    f"{grid.where(len(grid) - 1)}: this footer is in the way of new rows"
                )
            for row, (labels, text) in enumerate(added, grid.row_numbers[-1] + 1):
                for column, cell in labels.items():
                    values[row, column] = grid.texts.get(cell, float(grid.values[cell]))
                values[row, layout.columns[2]] = content(text)
        self._write_values(values, target)

    @abc.abstractmethod
    def _write_values(self, values: Values, target: Path) -> None: ...
