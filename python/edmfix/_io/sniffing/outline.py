"""What the rows of a grid look like, and the extras that people put around a table."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from edmfix._basics.words import listing
from edmfix._io.cells import units
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import MARK, NUMBER, WORD

Indices = NDArray[np.intp]

MAX_EXTRA_ROWS = 100
"""The most rows of titles and footers."""
NARROW = 3
"""The most cells in a row such as "Readings, 45"."""

_TOTALS = {"total", "totals", "sum", "grand total", "mean", "average"}
_NO_LENGTH = "-*|deg(rees?)?|\u00b0|dBm?|[mnu]?s|%"
_MOST_UNITS = 1000
_MOST_NAMED = 100
_SUM_TOLERANCE = 1e-3  # a total is often rounded more than its terms


class Outline:
    """For each row, how many cells it has of each kind, and where they lie."""

    def __init__(self, grid: Grid) -> None:
        table = np.zeros((len(grid), 5), np.intp)
        for row in range(len(grid)):
            kinds = grid.row_kinds(row)
            filled = kinds != 0
            table[row, :3] = [np.count_nonzero(kinds == kind) for kind in (NUMBER, MARK, WORD)]
            table[row, 3:] = filled.argmax(), len(kinds) - filled[::-1].argmax()
        self.numbers, self.marks, self.words, self.left, self.right = table.T
        self.named = grid.kinds[grid.starts + self.left] == WORD
        """Whether the row starts with a word."""
        self.numeric = (self.numbers > 0) & (self.words - self.named <= self.numbers + self.marks)
        """Whether the row could be one of distances."""


def key(label: str) -> str:
    """A label without what differs between a header and a first column by accident."""
    return " ".join(label.casefold().split())


def is_whole(label: str) -> bool:
    return re.fullmatch(r"[0-9]{1,20}", label) is not None


def count_up(labels: list[str]) -> bool:
    """Whether the labels are consecutive whole numbers."""
    return all(map(is_whole, labels)) and all(int(b) - int(a) == 1 for a, b in pairwise(labels))


def is_total(label: str) -> bool:
    return key(label).rstrip(":") in _TOTALS


def sums_rows(grid: Grid, row: int, above: list[int], columns: Indices) -> bool:
    """Whether the row holds the sums of the rows above it."""
    if len(above) < 3:
        return False
    checked = 0
    for column in columns[:20].tolist():
        with np.errstate(all="ignore"):
            total = np.nansum([grid.value(k, column) for k in above])
            off = abs(grid.value(row, column) - total)
        if off > _SUM_TOLERANCE * abs(total):
            return False
        checked += bool(total) and not np.isnan(off)
    return checked > 2


def holds(grid: Grid, rows: list[int] | Indices, column: int, kind: int) -> bool:
    """Whether any of the rows has a cell of this kind in the column."""
    cells = grid.starts[rows] + column
    return bool((grid.kinds[cells[cells < grid.stops[rows]]] == kind).any())


def is_row_of_units(grid: Grid, row: int, left: int) -> bool:
    """Whether the cells after the column `left` are units, or dashes where there is none."""
    texts = [grid.cell(row, k).strip("()[] ") for k in grid.filled(row)[:_MOST_UNITS].tolist()]
    texts = texts[bool(grid.kind(row, left)) :]
    return bool(texts) and all(units.unit_named(x) or re.fullmatch(_NO_LENGTH, x) for x in texts)


def with_their_units(names: list[str]) -> list[str]:
    """A header that was cut at its spaces, with each "(m)" back at the name before it."""
    joined = names[:1]
    for name in names[1:]:
        if re.fullmatch(r"[(\[].*[)\]]", name):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined


def left_out(grid: Grid, rows: Iterable[int]) -> list[str]:
    """A note on those of these rows that are more than a line of text."""
    lost = [
        grid.where(row)
        for row in rows
        if NUMBER in grid.row_kinds(row) or (len(grid.filled(row)) > NARROW - 1 and not grid.spaced)
    ]
    return [f"{listing(lost)} {'are' if lost[1:] else 'is'} left out"] if lost else []


def columns_left_out(names: list[str]) -> list[str]:
    """A note on columns of numbers that have no role."""
    many = len(names) > 1
    said = (
        f"the column{'s' * many} {listing(names, _MOST_NAMED)} {'are' if many else 'is'} left out"
    )
    return [said] if names else []
