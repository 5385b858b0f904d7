"""A list of readings, one a row: from, to, distance. A pair may repeat, in either order."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.listed_cells import Readings
from edmfix._errors import InputError
from edmfix._io.cells import units
from edmfix._io.cells.grid import Columns, Grid, sample
from edmfix._io.cells.numbers import BLANK, MARK, NUMBER, WORD
from edmfix._io.sniffing import doubts, outline
from edmfix._io.sniffing.headers import Role, heading
from edmfix._io.sniffing.layout import Layout
from edmfix._io.sniffing.pair_labels import name_points, split_names
from edmfix._io.storage import is_meant

_MOST_COLUMNS = 50
_PROBED_ROWS = 200


class Pairs(Layout):
    """The rows of a grid from `first` on, below the header `names`.

    `columns` are from, to, distance and perhaps deviation, which the user may have `told`. The
    first two are the same where a cell names both points.
    """

    advice = ""
    """What to do if the columns were guessed wrongly."""

    def __init__(
        self, grid: Grid, first: int, columns: Sequence[int], names: list[str], told: bool = False
    ) -> None:
        self._grid, self.columns, self._told = grid, tuple(columns), told
        self._top = first - 1
        self._names = names if len(names) > max(columns[:3]) else []
        self.description, self.notes = "list of pairs", []
        last = len(grid) - 1
        while last > first and _is_footer(grid, last, columns):
            self.notes.append(f"{grid.where(last)} is left out, as a footer or a row of totals")
            last -= 1
        below = first < last and _holds_units(grid, first, columns)
        self.headings = [heading(self._name(k), grid.cell(first, k) * below) for k in columns]
        first += below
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

        if columns[0] == columns[1]:
            labels, points = split_names(grid, Columns(grid, span, columns[:1]))
        else:
            labels, points = name_points(grid, Columns(grid, span, columns[:2]), self.notes)
        self.labels, self._points = labels, points
        self._refuse_reading_as_header(labels)
        self._kept = kept = slice(None) if measured.all() else measured
        self.data = Readings(
            len(labels),
            points[::2][kept],
            points[1::2][kept],
            values[kept],
            self._deviations() if len(columns) > 3 else None,
        )
        self.notes += doubts.about_pairs(self.data, labels, self.headings[2].text)

    @cached_property
    def rows(self) -> NDArray[np.intp]:
        return np.arange(self.span.start, self.span.stop)

    @property
    def measured_rows(self) -> NDArray[np.intp]:
        """The row of each reading."""
        return self.rows[self._kept]

    def measured_cells(self, column: int) -> NDArray[np.int64]:
        """Each reading's cell in a column, or the last of a row that ends before it."""
        rows = slice(self.span.start, self.span.stop)
        starts, stops = self._grid.starts[rows][self._kept], self._grid.stops[rows][self._kept]
        return np.asarray(np.minimum(starts + column, stops - 1))

    def _name(self, column: int) -> str:
        return self._names[column] if column < len(self._names) else ""

    def shown(self, column: int) -> str:
        """A column by its name, or else by its number."""
        return f"'{name[:40]}'" if (name := self._name(column)) else str(column + 1)

    def _refuse_reading_as_header(self, labels: list[str]) -> None:
        """Without a header, a first reading with a mistyped distance would pass for one."""
        ends = [self._name(k) for k in self.columns[:2]]
        if self.headings[2].role is Role.UNKNOWN and all(x in labels[:1000] for x in ends):
            raise self._grid.no_number(self._top, self.columns[2])

    @cached_property
    def unit_columns(self) -> list[int | None]:
        """Those that hold each row's unit: of its distance, and of its deviation."""
        headed = [k for k, x in enumerate(self._names) if heading(x).role is Role.UNIT]
        own = {"unit", "units", "uom", "einheit", "of", *self.headings[2].words.split()}
        headed = [k for k in headed if set(heading(self._names[k]).words.split()) <= own]
        spreads = [k + 1 for k in self.columns[3:] if k + 1 not in headed]
        choices = [self.columns[2] + 1, *headed], spreads
        return [next((k for k in ks if self._has_units(k, k in headed)), None) for ks in choices]

    def _has_units(self, column: int, headed: bool) -> bool:
        grid = self._grid
        if column in self.columns or not (words := self._kinds(column) == WORD).any():
            return False
        rows = self.span.start + np.flatnonzero(words)
        texts = [grid.cell(row, column) for row in rows[sample(_PROBED_ROWS, len(rows))].tolist()]
        known = sum(units.unit_named(text.strip("()[] ")) is not None for text in texts)
        if headed:  # a device is a unit too, and the user's own choice of columns leaves it out
            return known > 0 or not self._told
        return 2 * known >= len(texts) or (known > 1 and len(set(texts)) <= outline.NARROW)

    def column_units(self) -> dict[int, str]:
        return {self.columns[2]: unit} if (unit := self.headings[2].unit) else {}

    def roles(self) -> list[str]:
        """A note on what was read as what, unless there were only three columns to choose from."""
        first, second, distance, *more = map(self.shown, self.columns)
        extras = [f"column {x} as its standard deviation" for x in more]
        extras += [f"column {self.shown(k)} as units" for k in self.unit_columns if k is not None]
        if not (extras or self.advice or self._unused or first == second):
            return []
        ends = f"column {first} is" if first == second else f"columns {first} and {second} are"
        unit = f" in {self.named_unit}" * bool(self.named_unit)
        parts = [f"{ends} read as a pair of labels", f"column {distance} as their distance{unit}"]
        *some, last = parts + extras
        return [f"{', '.join(some)}, and {last}{self.advice}"]

    @cached_property
    def _unused(self) -> list[int]:
        """The columns of numbers that have no role."""
        grid, rows = self._grid, self.span.start + sample(_PROBED_ROWS, len(self.span))
        width = int((grid.stops[rows] - grid.starts[rows]).max())
        others = (k for k in range(max(width, len(self._names))) if k not in self.columns)
        return [k for k in others if (self._kinds(k) == NUMBER).any()]

    def left_out(self) -> list[str]:
        titles = outline.left_out(self._grid, range(self._top + (not self._names)))
        return titles + outline.columns_left_out([self.shown(k) for k in self._unused])

    def _lacks(self, column: int) -> NDArray[np.bool_]:
        """Whether each row ends before this column."""
        grid = self._grid
        if grid.common_length(self.span) > column:
            return np.zeros(len(self.span), bool)
        return grid.starts[self.rows] + column >= grid.stops[self.rows]

    def _kinds(self, column: int) -> NDArray[np.uint8]:
        kinds = Columns(self._grid, self.span, [column]).of(self._grid.kinds)[:, 0]
        return np.asarray(kinds * ~self._lacks(column))  # BLANK is 0

    def _deviations(self) -> NDArray[np.float64]:
        grid, column = self._grid, self.columns[3]
        values = Columns(grid, self.span, [column]).of(grid.values)[:, 0]
        deviations = np.where(self._lacks(column), np.nan, values)[self._kept]
        # A point's distance to itself needs none.
        needed = (self._points[::2] != self._points[1::2])[self._kept]
        if (bad := needed & ~((deviations > 0) & (deviations < np.inf))).any():
            row = int(self.measured_rows[bad.argmax()])
            found = (
                f"is '{grid.cell(row, column)[:40]}'" if grid.kind(row, column) else "is missing"
            )
            raise InputError(
                f"{grid.place(row, column)}: a standard deviation is a positive number, but this "
                f"one {found}; to leave them all out, name three columns with --columns"
            )
        return deviations

    def _refuse_ragged(self) -> None:
        # An unquoted 12,5 would otherwise be read as 12.
        grid = self._grid
        if grid.padded:
            return
        # Of rows that are equally long, one stands for all.
        rows = np.array(self.span[:1]) if grid.common_length(self.span) else self.rows
        lengths = grid.stops[rows] - grid.starts[rows]
        header = self._top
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
        if self.columns[0] == self.columns[1]:
            raise InputError("rows cannot be added where one cell holds both labels")
        firsts = np.unique(self._points, return_index=True)[1]
        return [int(x) for x in Columns(self._grid, self.span, self.columns[:2]).take(firsts)]

    def numbers(self, most: int) -> NDArray[np.int64]:
        grid, rows = self._grid, self.span.start + sample(most, len(self.span))
        cells = grid.starts[rows] + self.columns[2]
        cells = cells[cells < grid.stops[rows]]
        return np.asarray(cells[grid.kinds[cells] == NUMBER])


def _holds_units(grid: Grid, row: int, columns: Sequence[int]) -> bool:
    if grid.kind(row, columns[2]) == NUMBER:
        return False
    unlabelled = all(grid.kind(row, k) in (BLANK, MARK) for k in columns[:2])
    return unlabelled or units.unit_named(grid.cell(row, columns[2]).strip("()[] ")) is not None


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
