"""Distances from some points to others, as in a log of tags or samples by anchors."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.listed_cells import Readings
from edmfix._basics.words import count
from edmfix._errors import InputError
from edmfix._io.cells import units
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import BLANK, NUMBER, WORD
from edmfix._io.sniffing import headers, outline
from edmfix._io.sniffing.layout import Layout
from edmfix._io.sniffing.matrix import Block
from edmfix._io.sniffing.outline import Indices

_PROBED_ROWS = 200
_FEWEST_ANCHORS = 3  # two ranges check nothing, and are likelier to be coordinates


def is_plausible(values: NDArray[Any], heads: Sequence[object]) -> bool:
    """Whether these may be ranges to anchors, and not coordinates or what is left of a square."""
    if not len(values) or values.shape[1] < _FEWEST_ANCHORS or headers.are_axes(heads):
        return False
    if any(re.match(r"\W*[0-9]+[.,][0-9]", str(head)) or units.parse(str(head)) for head in heads):
        return False  # a row of damaged numbers
    diagonal = values.diagonal()
    hollow = 2 * np.count_nonzero(diagonal == 0) > len(diagonal) or (
        len(diagonal) > 1 and np.isnan(diagonal).all()
    )
    symmetric = values.shape[0] == values.shape[1] and np.array_equal(values, values.T)
    mirrored = symmetric and np.ptp(values) > 0  # as similarities are
    signed = len(np.unique(values[values < 0])) > 2  # a mark or a blunder may be negative
    return not (hollow or mirrored or signed)


def readings(values: NDArray[Any], rows: Indices, columns: Indices) -> Readings:
    """The measured cells, given the point of each row and of each column."""
    i, j = np.nonzero(~np.isnan(values))
    return Readings(int(max(rows.max(), columns.max())) + 1, rows[i], columns[j], values[i, j])


class Rectangle(Layout):
    """The rows are the first points, and the columns that are no row follow."""

    def __init__(
        self, block: Block, values: NDArray[Any], names: list[str], heads: list[str]
    ) -> None:
        self._block, self.notes = block, block.notes
        self.labels = list(dict.fromkeys(names + heads))
        point = {label: k for k, label in enumerate(self.labels)}
        self.room = np.arange(len(names)), np.array([point[head] for head in heads])
        self._column_of = dict(zip(self.room[1].tolist(), block.columns.tolist(), strict=True))
        self.data = readings(values, *self.room)
        self.description = f"{count(len(names), 'row')} by {count(len(heads), 'column')}"

    def cells(self, row: int, column: int, observed: float | None) -> list[tuple[int, int]]:
        if row < len(self._block.rows) and column in self._column_of:
            return [(self._block.rows[row], self._column_of[column])]
        return []

    def numbers(self, most: int) -> NDArray[np.int64]:
        return self._block.numbers(most)

    def left_out(self) -> list[str]:
        return self._block.left_out(self.labels)

    def column_units(self) -> dict[int, str]:
        return self._block.column_units()


def find(grid: Grid, asked: bool, labelled: bool | None) -> Rectangle | None:
    """The rectangle, if the grid looks like one or is said to be."""
    header = _header(grid, asked)
    if header is None:
        if asked:
            raise InputError("a rectangle needs a header that names its columns")
        return None
    notes: list[str] = []
    body = _body(grid, header, notes)
    probe = body[:_PROBED_ROWS]
    # R has no cell above its row names, and neither has a header between spaces.
    shift = int(
        all(grid.length(row) == grid.length(header) + 1 for row in probe) and not grid.padded
    )
    heads = {int(k) + shift: grid.cell(header, k) for k in grid.filled(header).tolist()}
    left = min(int(grid.filled(row)[0]) for row in [header, *probe])
    extras = [
        k
        for k in range(left, max(heads) + 1)
        if headers.is_bookkeeping(heads.get(k, ""))
        or outline.is_total(heads[k])
        or 2 * sum(grid.kind(row, k) == WORD for row in probe) > len(probe)
    ]
    numbered = len(probe) > 2 and outline.count_up([grid.cell(row, left) for row in probe])
    if left not in extras and (labelled or (numbered and labelled is None)):
        extras.insert(0, left)
    columns = np.array([k for k in heads if k not in extras], np.intp)
    if not len(columns):
        return None
    leading = [k for k in extras if k < columns[0] and grid.kind(body[0], k)]
    leading.sort(key=lambda k: grid.kind(body[0], k) != WORD)
    choices = {k: grid.distinct(_column(grid, body, k))[0] for k in leading}
    unique = [k for k, found in choices.items() if len(found) == len(body) and all(found)]
    names = choices[unique[0]] if unique else [str(k + 1) for k in range(len(body))]
    titles = [heads[k] for k in columns.tolist()]
    cells = grid.starts[body][:, None] + columns
    there = cells < grid.stops[body][:, None]
    values = np.where(there, grid.values[cells * there], np.nan)
    values[np.isin(values, grid.missing)] = np.nan
    if not asked:
        rows_named = {outline.key(name) for found in choices.values() for name in found}
        shared = rows_named & set(map(outline.key, titles))
        if (
            shared
            or not (leading or len(body) > len(columns) > _FEWEST_ANCHORS)
            or not is_plausible(values, titles)
        ):
            return None

    block = Block(grid, body, columns, notes)
    for k, position in np.argwhere(there & (grid.kinds[cells * there] == WORD))[:1]:
        raise grid.no_number(body[k], int(columns[position]))
    _refuse_ragged(grid, body, int(columns[-1]) + 1, max(heads) + 1)
    if leading and not unique:
        _refuse_labels(grid, body, leading[0])
    if len(set(titles)) < len(titles):
        name = Counter(titles).most_common(1)[0][0]
        raise InputError(f"{grid.where(header)}: the label '{name}' names more than one column")
    if np.isnan(values).all():
        raise InputError(f"{grid.where(body[0])}: the table holds no distances")
    if not leading and set(names) & set(titles):
        names = [f"row {name}" for name in names]
    notes += [
        f"the column '{heads[k]}' is left out" for k in extras if k in heads and k not in unique[:1]
    ]
    if not asked:
        notes.append(
            "no row is called as a column is, so the entries are read as distances from "
            f"{count(len(body), 'point')} to {count(len(titles), 'other')}"
        )
    return Rectangle(block, values, names, titles)


def _header(grid: Grid, asked: bool) -> int | None:
    """The last row of names above the numbers. Numbered columns have no number in the corner."""
    top = range(min(len(grid), outline.MAX_EXTRA_ROWS))
    counts = {row: int(np.count_nonzero(grid.row_kinds(row) == NUMBER)) for row in top}
    words = {row: int(np.count_nonzero(grid.row_kinds(row) == WORD)) for row in top}
    first = next((row for row in top if counts[row] > 1 and counts[row] + 1 >= words[row]), None)
    if first is None:
        return None
    above = [row for row in range(first) if not counts[row] and words[row] >= counts[first]]
    if above:
        unit_row = len(above) > 1 and (
            len({grid.cell(above[-1], k) for k in grid.filled(above[-1])[1:].tolist()}) == 1
            or outline.is_row_of_units(grid, above[-1], 0)
        )
        return above[-1 - unit_row]
    names = [grid.cell(first, k) for k in grid.filled(first).tolist() if k]
    cornered = grid.kind(first, 0) == BLANK or headers.is_bookkeeping(grid.cell(first, 0))
    if first + 1 == len(grid) or not all(map(outline.is_whole, names)):
        return None
    from_zero = names[0] == "0"  # as pandas numbers the axes of coordinates
    return (
        first if asked or (cornered and grid.kind(first + 1, 0) == WORD and not from_zero) else None
    )


def _body(grid: Grid, header: int, notes: list[str]) -> list[int]:
    first, last = header + 1, len(grid) - 1
    if (
        first < last
        and np.count_nonzero(grid.row_kinds(first) == WORD) > 1
        and NUMBER not in grid.row_kinds(first)
    ):
        first += 1  # a row of units
    while last > first:
        filled = grid.filled(last)
        start = grid.cell(last, int(filled[0]))
        prose = (
            NUMBER not in grid.row_kinds(last)
            and (" " in start or grid.spaced)
            and grid.kind(last, int(filled[-1])) == WORD
        )
        if not (prose or outline.is_total(start)):
            break
        notes.append(f"{grid.where(last)} is left out, as a footer or a row of totals")
        last -= 1
    return list(range(first, last + 1))


def _column(grid: Grid, body: list[int], column: int) -> NDArray[np.int64]:
    return np.asarray(np.minimum(grid.starts[body] + column, grid.stops[body] - 1))


def _refuse_ragged(grid: Grid, body: list[int], least: int, most: int) -> None:
    lengths = grid.stops[body] - grid.starts[body]
    for k in np.flatnonzero((lengths > most) | ((lengths < least) & (not grid.padded))).tolist():
        if lengths[k] < least or NUMBER in grid.row_kinds(body[k])[most:]:
            raise InputError(
                f"{grid.where(body[k])}: expected {most} cells, found {lengths[k]}; the row is "
                "cut short, or has a cell too few or too many"
            )


def _refuse_labels(grid: Grid, body: list[int], column: int) -> None:
    seen = set()
    for row in body:
        if not (name := grid.cell(row, column)):
            raise InputError(f"{grid.place(row, column)}: the label is missing")
        if name in seen:
            raise InputError(
                f"{grid.where(row)}: the label '{name}' names more than one row; give each "
                "position a label of its own, and repeated readings as a list of pairs"
            )
        seen.add(name)
