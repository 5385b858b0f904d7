"""A list of readings, one a row: from, to, distance. A pair may repeat, in either order."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edmfix._errors import InputError
from edmfix._io.cells import units
from edmfix._io.cells.grid import Columns, Grid, sample
from edmfix._io.cells.numbers import BLANK, MARK, NUMBER, WORD
from edmfix._io.sniffing import doubts, outline
from edmfix._io.sniffing.headers import deviation_scale, pair_columns
from edmfix._io.sniffing.layout import Layout
from edmfix._io.sniffing.pair_labels import name_points
from edmfix._io.storage import is_meant
from edmfix._readings import Readings

_MOST_COLUMNS = 50
_PROBED_ROWS = 200
_ADVICE = "name the columns with --columns FROM,TO,DISTANCE"


class Pairs(Layout):
    """The rows of a grid from `first` on, of which three or four columns are used."""

    def __init__(self, grid: Grid, first: int, columns: Sequence[int]) -> None:
        self._grid, self.columns = grid, tuple(columns)
        self.description, self.notes = "list of pairs", []
        self._headings = [grid.cell(first - 1, k) if first else "" for k in columns[2:]]
        last = len(grid) - 1
        while last > first and _is_footer(grid, last, columns):
            self.notes.append(f"{grid.where(last)} is left out, as a footer or a row of totals")
            last -= 1
        if first < last and all(grid.kind(first, k) in (BLANK, MARK) for k in columns[:2]):
            first += grid.kind(first, columns[2]) != NUMBER  # a row of units
        self.span = span = range(first, last + 1)
        if not span:
            raise InputError(f"{grid.where(first - 1)}: no readings follow this header")
        for column in columns[:2]:
            if (blank := self._kinds(column) == BLANK).any():
                raise InputError(f"{grid.place(span[blank.argmax()], column)}: a label is missing")
        if not grid.padded and (short := self._lacks(columns[2])).any():
            place = grid.place(span[short.argmax()], columns[2])
            raise InputError(f"{place}: the distance is missing")
        kinds = self._kinds(columns[2])
        if (words := kinds == WORD).any():
            raise grid.no_number(span[words.argmax()], columns[2])
        self._refuse_ragged()
        values, measured = Columns(grid, span, columns[2:3]).of(grid.values)[:, 0], kinds == NUMBER
        if not measured.any():
            raise InputError(f"{grid.place(first, columns[2])}: this column holds no distances")
        for mark in grid.missing:
            measured &= values != mark

        self._ends = Columns(grid, span, columns[:2])
        labels, points = name_points(grid, self._ends, self.notes)
        self.labels, self._points = labels, points
        kept = slice(None) if measured.all() else measured
        self.data = Readings(
            len(labels),
            points[::2][kept],
            points[1::2][kept],
            values[kept],
            self._deviations(measured) if len(columns) > 3 else None,
        )
        self.notes += doubts.about_pairs(self.data, labels, self._headings[0])

    @cached_property
    def rows(self) -> NDArray[np.intp]:
        return np.arange(self.span.start, self.span.stop)

    def _lacks(self, column: int) -> NDArray[np.bool_]:
        """Whether each row ends before this column."""
        grid = self._grid
        if grid.common_length(self.span) > column:
            return np.zeros(len(self.span), bool)
        return grid.starts[self.rows] + column >= grid.stops[self.rows]

    def _kinds(self, column: int) -> NDArray[np.uint8]:
        kinds = Columns(self._grid, self.span, [column]).of(self._grid.kinds)[:, 0]
        return np.asarray(kinds * ~self._lacks(column))  # BLANK is 0

    def _deviations(self, measured: NDArray[np.bool_]) -> NDArray[np.float64]:
        grid, column, rows = self._grid, self.columns[3], self.rows[measured]
        cells = grid.starts[rows] + column
        there = cells < grid.stops[rows]
        deviations = np.where(there, grid.values[cells * there], np.nan)
        # A point's distance to itself needs none.
        needed = (self._points[::2] != self._points[1::2])[measured]
        if len(bad := rows[needed & ~((deviations > 0) & (deviations < np.inf))]):
            row = int(bad[0])
            found = (
                f"is '{grid.cell(row, column)[:40]}'" if grid.kind(row, column) else "is missing"
            )
            raise InputError(
                f"{grid.place(row, column)}: a standard deviation is a positive number, but this "
                f"one {found}; to leave them all out, name three columns with --columns"
            )
        own_units = grid.units is not None and grid.units[cells * there].any()
        return deviations if own_units else deviations * deviation_scale(*self._headings)

    def deviation_cells(self) -> NDArray[np.int64]:
        """The cells that hold a standard deviation."""
        cells = self._grid.starts[self.rows] + self.columns[3]
        cells = cells[cells < self._grid.stops[self.rows]]
        return np.asarray(cells[self._grid.values[cells] > 0])

    def _refuse_ragged(self) -> None:
        # An unquoted 12,5 would otherwise be read as 12.
        grid = self._grid
        if grid.padded:
            return
        # Of rows that are equally long, one stands for all.
        rows = np.array(self.span[:1]) if grid.common_length(self.span) else self.rows
        lengths = grid.stops[rows] - grid.starts[rows]
        header = self.span.start - 1
        usual = int(np.sort(lengths)[(len(lengths) - 1) // 2])
        if header >= 0 and not grid.spaced and grid.length(header) > max(self.columns):
            usual = grid.length(header)
        longer = lengths > usual
        for row in self.span if longer.all() else rows[longer].tolist():
            beyond = grid.row_kinds(row)[usual:]
            if grid.kind(row, self.columns[2] + 1) == NUMBER or (beyond == NUMBER).any():
                raise InputError(
                    f"{grid.where(row)}: expected {usual} cells, found {grid.length(row)}; the row "
                    "has too many, perhaps from a comma in a number or label without quotes"
                )

    @cached_property
    def _by_pair(self) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
        pairs = self._points[::2].astype(np.int64) * self.data.n + self._points[1::2]
        order = np.argsort(pairs, kind="stable")
        return pairs[order], order

    def cells(self, row: int, column: int, observed: float | None) -> list[tuple[int, int]]:
        pairs, order = self._by_pair
        pair = int(row) * self.data.n + int(column)
        rows = self.rows[
            order[np.searchsorted(pairs, pair) : np.searchsorted(pairs, pair, "right")]
        ]
        return [
            (k, self.columns[2])
            for k in rows.tolist()
            if is_meant(self._grid.value(k, self.columns[2]), observed)
        ]

    @cached_property
    def label_cells(self) -> list[int]:
        """For each point, a cell that holds its label."""
        firsts = np.unique(self._points, return_index=True)[1]
        return [int(cell) for cell in self._ends.take(firsts)]

    def numbers(self, most: int) -> NDArray[np.int64]:
        grid, rows = self._grid, self.span.start + sample(most, len(self.span))
        cells = grid.starts[rows] + self.columns[2]
        cells = cells[cells < grid.stops[rows]]
        return np.asarray(cells[grid.kinds[cells] == NUMBER])


def _is_footer(grid: Grid, row: int, columns: Sequence[int]) -> bool:
    cells = [grid.cell(row, column) for column in grid.filled(row)[:_MOST_COLUMNS].tolist()]
    if any(map(outline.is_total, cells[:2])) and not all(
        grid.kind(row, column) == WORD for column in columns[:2]
    ):
        return True
    # A row that is cut short starts with a label, which has no blanks around words of prose.
    return (
        len(cells) == 1
        and " " in cells[0]
        and not any(
            grid.cell(k, column) == cells[0]
            for k in range(max(row - _PROBED_ROWS, 0), row)
            for column in columns[:2]
        )
    )


def find(grid: Grid, asked: bool, columns: Sequence[str | int] | None) -> Pairs | None:
    """The list of pairs, if the grid looks like one or is said to be."""
    top = range(min(len(grid), outline.MAX_EXTRA_ROWS))
    if columns is not None:
        return _with_columns(grid, top, columns)
    for row in top:
        if grid.length(row) > _MOST_COLUMNS:
            break
        names = _row(grid, row)
        if found := pair_columns(names):
            # R leaves out the header's cell above its row names.
            below = range(row + 1, min(len(grid), row + _PROBED_ROWS))
            shift = len(below) > 1 and all(
                grid.length(k) == len(names) + 1 and grid.cell(k, 0) == str(k - row) for k in below
            )
            return Pairs(grid, row + 1, _without_remarks(grid, row + 1, [k + shift for k in found]))
    return _by_content(grid, top, asked)


def _without_remarks(grid: Grid, first: int, columns: list[int]) -> list[int]:
    """A column called "accuracy" that holds no number holds no standard deviations."""
    rows = np.arange(first, len(grid) if len(columns) > 3 else 0)
    return (
        columns
        if len(columns) < 4 or outline.holds(grid, rows, columns[3], NUMBER)
        else columns[:3]
    )


def _row(grid: Grid, row: int) -> list[str]:
    return [grid.cell(row, k) for k in range(min(grid.length(row), _MOST_COLUMNS))]


def _with_columns(grid: Grid, top: range, wanted: Sequence[str | int]) -> Pairs:
    for row in top:
        names = [outline.key(name) for name in _row(grid, row)]
        if all(isinstance(x, int) or outline.key(x) in names for x in wanted):
            columns = [x if isinstance(x, int) else names.index(outline.key(x)) for x in wanted]
            if len(set(columns)) < len(columns):
                raise InputError("--columns must name different columns")
            named = not all(isinstance(x, int) for x in wanted)
            return Pairs(grid, row + 1 if named else _first_reading(grid, top, columns), columns)
    raise InputError(f"no header has the columns {', '.join(map(str, wanted))}")


def _first_reading(grid: Grid, top: range, columns: Sequence[int]) -> int:
    for row in top:
        length = units.parse(grid.cell(row, columns[2]))
        if (length or grid.kind(row, columns[2]) in (NUMBER, MARK)) and all(
            grid.kind(row, k) for k in columns[:2]
        ):
            # pandas calls an unnamed column 0.
            header = row == 0 and grid.cell(row, columns[2]) == "0"
            if not header or grid.cell(row, columns[0]) == grid.cell(row, columns[1]):
                return row
    raise InputError(f"no row starts a list of pairs with a number in column {columns[2] + 1}")


def _by_content(grid: Grid, top: range, asked: bool) -> Pairs | None:
    """Two columns that share their labels, and one column of numbers."""
    lengths = grid.stops - grid.starts
    wide = np.flatnonzero(lengths >= 3)
    rows = [
        k
        for k in wide[sample(10 * _PROBED_ROWS, len(wide))].tolist()
        if (grid.row_kinds(k) == NUMBER).any()
    ]
    width = int(np.median(lengths[rows])) if len(rows) else 0
    if not 3 <= width <= _MOST_COLUMNS:
        if asked:
            raise InputError(f"a list of pairs has three columns: from, to and distance; {_ADVICE}")
        return None
    texts = [
        [grid.value(row, k) if grid.kind(row, k) == NUMBER else grid.cell(row, k) for row in rows]
        for k in range(width)
    ]
    words, numbers = (
        [2 * sum(grid.kind(row, k) == kind for row in rows) > len(rows) for k in range(width)]
        for kind in (WORD, NUMBER)
    )
    whole = [
        10 * sum(grid.value(row, k).is_integer() for row in rows) > 8 * len(rows)
        for k in range(width)
    ]
    used = [k for k in range(width) if words[k] or numbers[k]]
    if len(used) > 3 and whole[used[0]]:
        steps = np.diff([grid.value(row, used[0]) for row in rows[1:]])
        if np.array_equal(steps, np.diff(rows[1:])):
            used = used[1:]  # a running number
    candidates = [k for k in used if words[k]]
    if len(candidates) < 2 and sum(numbers[k] for k in used) == 3:
        candidates = [k for k in used if whole[k]]
    if len(candidates) < 2:
        if not asked:
            return None
        if len(used) != 3:
            raise InputError(f"it is not clear which columns hold the pairs; {_ADVICE}")
        candidates = used[:2]
    shared = {
        (a, b): len({*texts[a]} & {*texts[b]}) for a, b in itertools.combinations(candidates, 2)
    }
    ends = next(two for two in shared if 2 * shared[two] >= max(shared.values()))
    rest = [k for k in used if numbers[k] and k not in ends]
    if not asked and (not rest or not set(texts[ends[0]]) & set(texts[ends[1]])):
        return None
    if len(rest) != 1:
        raise InputError(
            f"it is not clear which column of this list of pairs holds the distance; {_ADVICE}"
        )
    columns = [*ends, rest[0]]
    first = _first_reading(grid, top, columns)
    if not asked and not words[ends[0]]:
        # Three columns of numbers may as well be coordinates, or a matrix that is cut short.
        names = [name.casefold() for name in _row(grid, first - 1)] if first else []
        labels = set(texts[ends[0]] + texts[ends[1]])
        loops = sum(
            a == b and grid.value(row, rest[0]) != 0
            for row, a, b in zip(rows, texts[ends[0]], texts[ends[1]], strict=True)
        )
        if {"x", "y"} <= set(names) or loops > 1 or len(grid) - first < max(1.5 * len(labels), 5):
            return None
    try:
        pairs = Pairs(grid, first, columns)
    except InputError:
        if asked or words[ends[0]]:
            raise
        return None
    if not asked and (not words[ends[0]] or len(used) > 3):
        pairs.notes.append(
            f"columns {columns[0] + 1} and {columns[1] + 1} are read as a pair of labels, and "
            f"column {columns[2] + 1} as their distance; otherwise, {_ADVICE}"
        )
    return pairs
