"""Delimited text: commas, semicolons, tabs, bars or aligned spaces.

Cells may be in double quotes. Lines that start with `#`, `%` or `//` are comments, unless they
hold a row of the table. A first line `sep=;` names the delimiter, as in Excel.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from edmfix._errors import InputError
from edmfix._io.cells import numbers
from edmfix._io.cells.grid import Grid, TextGrid
from edmfix._io.cells.text import Text
from edmfix._io.precision import Precision
from edmfix._io.sniffing.aligned import realign
from edmfix._io.sniffing.arrange import arrange
from edmfix._io.sniffing.comments import drop_comments
from edmfix._io.sniffing.dialect import likely_dialects
from edmfix._io.sniffing.layout import Layout
from edmfix._io.sniffing.pairs import Pairs
from edmfix._io.storage import Change, Options, Storage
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
            cells = [(cell, grid.text(cell)) for cell in layout.sample()]
            chosen, notes = numbers.choose_decimal(
                cells, _USUAL_DECIMAL.get(delimiter), grid.place_of
            )
            if chosen != decimal and any(mark in cell for _, cell in cells for mark in ".,"):
                grid, layout = _read_with(text, delimiter, chosen, aligned, options)
        storage = _Delimited(grid, layout)
        return Table(layout.data, storage, layout.labels, text.notes + notes + layout.notes)
    assert failure is not None
    raise failure


def from_grid(text: Text, interpret: Callable[[Grid], T]) -> T:
    """What `interpret` makes of the cells, in the likeliest dialect that it accepts."""
    failure = None
    for delimiter, decimal, aligned in likely_dialects(text, Options()):
        try:
            grid = TextGrid(text, delimiter, decimal)
            grid.read_other_spellings()
            drop_comments(grid)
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
    notes = drop_comments(grid)
    if aligned:
        realign(grid)
    layout = arrange(grid, options)
    layout.notes += notes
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


class _Delimited(Storage):
    def __init__(self, grid: TextGrid, layout: Layout) -> None:
        self._grid, self._layout = grid, layout
        self.description = f"text, {layout.description}"
        self.room = layout.room

    def places(self, row: int, column: int, observed: float | None) -> list[str]:
        return [self._grid.place(*cell) for cell in self._layout.cells(row, column, observed)]

    def samples(self) -> Iterable[str]:
        for cell in self._layout.sample():
            text = self._grid.text(cell)
            plain = numbers.to_plain(text, self._grid.decimal) or ""
            yield plain.upper() if "E" in text else plain

    def write(self, changes: Sequence[Change], precision: Precision, target: Path) -> None:
        grid, layout = self._grid, self._layout
        like = max(
            map(grid.text, layout.sample()),
            key=lambda text: len(text.partition(grid.decimal)[0]),
            default="",
        )
        replacements, added = [], []
        for change in changes:
            new = numbers.from_plain(precision.spell(change.corrected), grid.decimal, like)
            cells = layout.cells(change.row, change.column, change.observed)
            if not cells and isinstance(layout, Pairs):
                cells = layout.cells(change.column, change.row, change.observed)
                if not cells and change.fills_gap:
                    added.append(self._new_line(layout, change, new))
                    continue
            if not cells or any(column >= grid.length(row) for row, column in cells):
                raise InputError(
                    f"the file has no cell for points {change.row + 1} and {change.column + 1}"
                )
            for row, column in cells:
                cell = int(grid.starts[row]) + column
                begin, end = grid.span(cell)
                if grid.spaced and begin == end and not grid.is_quoted(cell):
                    raise InputError(
                        f"{grid.place(row, column)}: a blank between spaces cannot be filled "
                        "without moving other cells; write NA in each gap"
                    )
                replacements.append(
                    (begin, end, new if grid.is_quoted(cell) else self._quoted(new))
                )
        if isinstance(layout, Pairs) and added:
            end = grid.source.line_end(int(grid.ends[grid.stops[layout.rows[-1]] - 1]))
            newline = grid.source.newline
            replacements.append((end, end, "".join(newline + line for line in added)))
        grid.source.write(replacements, target)

    def _quoted(self, text: str) -> str:
        return f'"{text}"' if self._grid.delimiter in text else text

    def _new_line(self, pairs: Pairs, change: Change, distance: str) -> str:
        grid = self._grid
        cells = ["NA" if grid.spaced else ""] * grid.length(int(pairs.rows[-1]))
        for column, point in zip(pairs.columns, (change.row, change.column), strict=False):
            cell = pairs.label_cells[point]
            label = grid.source.data[slice(*grid.span(cell))].decode()
            cells[column] = f'"{label}"' if grid.is_quoted(cell) else label
        cells[pairs.columns[2]] = self._quoted(distance)
        return grid.delimiter.join(cells)
