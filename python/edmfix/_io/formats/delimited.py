"""Delimited text: commas, semicolons, tabs, bars or aligned spaces.

Cells may be in double quotes. Lines that start with `#`, `%` or `//` are comments, unless they
hold a row of the table. A first line `sep=;` names the delimiter, as in Excel.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from pathlib import Path
from typing import TypeVar

import numpy as np

from edmfix._errors import InputError
from edmfix._io.cells import numbers, units
from edmfix._io.cells.grid import Grid, TextGrid
from edmfix._io.cells.text import Text
from edmfix._io.common.gridded import GridStorage, NewCells, NewRows
from edmfix._io.sniffing.aligned import realign
from edmfix._io.sniffing.arrange import arrange
from edmfix._io.sniffing.comments import drop_comments
from edmfix._io.sniffing.dialect import likely_dialects
from edmfix._io.sniffing.layout import Layout
from edmfix._io.sniffing.pairs import Pairs
from edmfix._io.storage import Options
from edmfix._io.table import Table

T = TypeVar("T")

_USUAL_DECIMAL = {",": ".", ";": ","}


def read(text: Text, options: Options) -> Table:
    """The table in a text that no other format claims."""
    failure = None
    for delimiter, decimal, aligned in likely_dialects(text, options):
        try:
            grid, layout = _read_with(text, delimiter, decimal, aligned, options)
        except InputError as error:
            failure = failure or error
            continue
        notes: list[str] = []
        if options.decimal is None:
            cells = [
                (k, units.bare(grid.text(k)))
                for k in layout.sample()
                if grid.values[k] not in grid.missing
            ]
            chosen, notes = numbers.choose_decimal(
                cells, _USUAL_DECIMAL.get(delimiter), grid.place_of
            )
            if chosen != decimal and any(mark in cell for _, cell in cells for mark in ".,"):
                grid, layout = _read_with(text, delimiter, chosen, aligned, options)
        storage = _Delimited(grid, layout, "text")
        return storage.table(text.notes + notes)
    assert failure is not None
    raise failure


def from_grid(text: Text, interpret: Callable[[Grid], T], names: Collection[str]) -> T:
    """What `interpret` makes of the cells, in the likeliest dialect that it accepts."""
    failure = None
    for delimiter, decimal, aligned in likely_dialects(text, Options()):
        try:
            grid = TextGrid(text, delimiter, decimal)
            grid.read_other_spellings()
            drop_comments(grid, names)
            if not aligned:
                return interpret(grid)
        except InputError as error:
            failure = failure or error
    assert failure is not None
    raise failure


def _read_with(
    text: Text, delimiter: str, decimal: str, aligned: bool, options: Options
) -> tuple[TextGrid, Layout]:
    grid = TextGrid(text, delimiter, decimal)
    grid.read_other_spellings()
    drop_comments(grid)
    if aligned:
        realign(grid)
    layout = arrange(grid, options)
    if not aligned:
        return grid, layout
    # A row that is cut short, or has lost a cell, also ends in a blank, and that on the diagonal.
    if (
        not isinstance(layout.data, np.ndarray)
        or layout.data.ndim != 2
        or len(set(np.isnan(layout.data.diagonal()))) > 1
    ):
        raise InputError("the cells are not aligned")
    layout.notes.append("the columns are told by their alignment, and a blank is not measured")
    return grid, layout


class _Delimited(GridStorage):
    _grid: TextGrid

    def _write(self, new: NewCells, added: NewRows, target: Path) -> None:
        grid, layout = self._grid, self._layout
        replacements = []
        for (row, column), text in new.items():
            cell = int(grid.starts[row]) + column
            begin, end = grid.span(cell)
            if grid.is_quoted(cell):
                replacements.append((begin, end, text.replace('"', '""')))
            elif grid.spaced and begin == end:
                raise InputError(
                    f"{grid.place(row, column)}: a blank between spaces cannot be filled "
                    "without moving other cells; write NA in each gap"
                )
            else:
                replacements.append((begin, end, self._quoted(text)))
        if isinstance(layout, Pairs) and added:
            end = grid.source.line_end(int(grid.ends[grid.stops[layout.rows[-1]] - 1]))
            lines = (grid.source.newline + self._new_line(layout, *row) for row in added)
            replacements.append((end, end, "".join(lines)))
        grid.source.write(replacements, target)

    def _quoted(self, text: str) -> str:
        return '"' + text.replace('"', '""') + '"' if self._grid.delimiter in text else text

    def _new_line(self, pairs: Pairs, labels: dict[int, int], distance: str) -> str:
        grid = self._grid
        cells = ["NA" if grid.spaced else ""] * grid.length(int(pairs.rows[-1]))
        for column, cell in labels.items():
            label = grid.source.data[slice(*grid.span(cell))].decode()
            cells[column] = f'"{label}"' if grid.is_quoted(cell) else label
        cells[pairs.columns[2]] = self._quoted(distance)
        return grid.delimiter.join(cells)
