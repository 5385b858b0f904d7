"""PHYLIP distance files.

The first line holds the number of points. Each row is a name and its distances, which may go on
over further lines. A strict name fills the first ten columns and may hold blanks; a relaxed name
ends at the first blank. The rows make a square, or a triangle with or without its diagonal.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import InputError
from edmfix._io.cells import numbers
from edmfix._io.cells.grid import TextGrid, sample
from edmfix._io.cells.numbers import NUMBER, WORD
from edmfix._io.cells.text import Text
from edmfix._io.formats import delimited
from edmfix._io.precision import SAMPLES, Precision
from edmfix._io.storage import Change, Options, Storage
from edmfix._io.table import Table

_NAME_WIDTH = 10
# The first column and the end of row i of n.
_SHAPES: dict[str, Callable[[int, int], tuple[int, int]]] = {
    "square": lambda i, n: (0, n),
    "lower triangle": lambda i, n: (0, i),
    "lower triangle with diagonal": lambda i, n: (0, i + 1),
    "upper triangle": lambda i, n: (i + 1, n),
    "upper triangle with diagonal": lambda i, n: (i, n),
}


class _Failure(InputError):
    def __init__(self, rows: float, message: str) -> None:
        super().__init__(message)
        self.rows = rows
        """How far the reading got."""


@dataclass
class _Row:
    name: str
    first: int
    """The column of its first distance."""
    values: NDArray[np.float64]
    begins: NDArray[np.uint32]
    ends: NDArray[np.uint32]


def read(text: Text, options: Options) -> Table:
    """The first reading that fits; else the error of the one that got furthest."""
    grid = TextGrid(text, " ")
    grid.read_other_spellings()
    grid.missing = options.missing or ()
    failures = []
    for strict in (False, True):
        for shape in _SHAPES:
            try:
                rows = _rows(grid, _SHAPES[shape], strict)
            except _Failure as failure:
                failures.append(failure)
                continue
            data = np.full((len(rows), len(rows)), np.nan)
            for target, row in zip(data, rows, strict=True):
                target[row.first : row.first + len(row.values)] = row.values
            return Table(data, _Phylip(text, rows, shape), [row.name for row in rows], text.notes)
    furthest = max(failures, key=lambda failure: failure.rows)
    # A triangle of whole numbers starts in the same way, and a year may be a title.
    header = len(grid) > 1 and grid.length(1) > 2 and NUMBER not in grid.row_kinds(1)
    barred = len(grid) > 1 and re.search("[;|]", "".join(grid.cell(1, k) for k in range(4)))
    if barred and furthest.rows < 2:  # names may hold these, but so does a table below a count
        return delimited.read(text, options)
    if header or barred or (len(grid) > 1 and grid.kind(1, 0) == NUMBER):
        with contextlib.suppress(InputError):
            return delimited.read(text, options)
    raise InputError(str(furthest))


def _rows(grid: TextGrid, shape: Callable[[int, int], tuple[int, int]], strict: bool) -> list[_Row]:
    n = int(grid.cell(0, int(grid.filled(0)[0])))  # a form feed before the count is an empty cell
    rows: list[_Row] = []
    line = 1
    if n > 2 * len(grid):
        raise _Failure(
            0,
            f"{grid.where(0)}: the PHYLIP header says {n:,} points, "
            f"but only {len(grid) - 1:,} lines follow",
        )
    while len(rows) < n:
        if line >= len(grid):
            raise _Failure(
                len(rows) + 1,
                f"{grid.where(line - 1)}: the PHYLIP header says {n:,} points, but the file ends "
                f"after {len(rows):,} rows",
            )
        first, end = shape(len(rows), n)
        start = line
        name, cut, cell = _name(grid, line, strict)
        expected = end - first - len(cut)
        found = int(grid.stops[line]) - cell
        while found < expected and line + 1 < len(grid) and grid.kind(line + 1, 0) != WORD:
            line += 1
            found += grid.length(line)
        cells = slice(cell, int(grid.stops[line]))
        if len(words := np.flatnonzero(grid.kinds[cells] == WORD)):
            word = cell + int(words[0])
            reason = numbers.why_no_number(grid.text(word))
            raise _Failure(len(rows) - 0.5, f"{grid.place_of(word)}: {reason}")
        if found != expected:
            raise _Failure(
                len(rows),
                f"{grid.where(start)}: expected {end - first:,} distances for '{name[:40]}', found "
                f"{found + len(cut):,}; the PHYLIP header says {n:,} points",
            )
        parts: list[NDArray[Any]] = [grid.values[cells], grid.begins[cells], grid.ends[cells]]
        for piece in cut:
            parts = [np.insert(part, 0, x) for part, x in zip(parts, piece, strict=True)]
        rows.append(_Row(name, first, *parts))
        line += 1
    if line < len(grid):
        raise _Failure(
            n, f"{grid.where(line)}: the PHYLIP header says {n:,} points, but more rows follow"
        )
    if not strict and len({row.name for row in rows}) < n:
        raise _Failure(n, f"{grid.where(1)}: the rows of this PHYLIP file repeat a name")
    diagonal = [
        row.values[i - row.first]
        for i, row in enumerate(rows)
        if 0 <= i - row.first < len(row.values)
    ]
    if 2 * np.count_nonzero((np.abs(diagonal) > 0) & ~np.isin(diagonal, grid.missing)) > n:
        raise _Failure(
            n, f"{grid.where(1)}: the diagonal is mostly not zero; are these similarities?"
        )
    return rows


def _name(grid: TextGrid, line: int, strict: bool) -> tuple[str, list[tuple[float, int, int]], int]:
    """The name, a number that is joined to it with its span, and the cell that follows."""
    cell = int(grid.starts[line])
    if not strict:
        return grid.text(cell), [], cell + 1
    data = grid.source.data
    start = grid.source.line_start(grid.begins[cell])
    name = data[start : min(start + 4 * _NAME_WIDTH, grid.source.line_end(start))]
    name = name.decode(errors="ignore")[:_NAME_WIDTH].partition("\t")[0].encode()
    edge = start + len(name)
    cell += int(np.searchsorted(grid.ends[cell : grid.stops[line]], edge, side="right"))
    if cell == grid.stops[line] or grid.begins[cell] >= edge:
        return numbers.clean(name.decode()), [], cell
    kind, value = numbers.classify(data[edge : grid.ends[cell]].decode(), ".")
    # Ten columns must not end inside a distance: that would read 12.5 as 2.5.
    if kind != NUMBER or (grid.kinds[cell] == NUMBER and cell > grid.starts[line]):
        raise _Failure(-1, f"{grid.where(line)}: the name is not {_NAME_WIDTH} columns wide")
    return numbers.clean(name.decode()), [(value, edge, int(grid.ends[cell]))], cell + 1


class _Phylip(Storage):
    def __init__(self, text: Text, rows: list[_Row], shape: str) -> None:
        self._text, self._rows = text, rows
        self.description = f"PHYLIP, {shape}"

    def _span(self, row: int, column: int) -> list[tuple[int, int]]:
        found = self._rows[row]
        k = column - found.first
        return [(int(found.begins[k]), int(found.ends[k]))] if 0 <= k < len(found.values) else []

    def places(self, row: int, column: int, observed: float | None) -> list[str]:
        return [
            f"line {self._text.line(begin)}, distance {column - self._rows[row].first + 1}"
            for begin, _ in self._span(row, column)
        ]

    def samples(self) -> Iterable[str]:
        n = len(self._rows)
        for pick in sample(2 * SAMPLES, n * n).tolist():
            for begin, end in self._span(*divmod(pick, n)):
                yield self._text.data[begin:end].decode()

    def write(self, changes: Sequence[Change], precision: Precision, target: Path) -> None:
        spans = []
        for change in changes:
            ((begin, end),) = self._span(change.row, change.column)
            spans.append((begin, end, precision.spell(change.corrected)))
        self._text.write(spans, target)
