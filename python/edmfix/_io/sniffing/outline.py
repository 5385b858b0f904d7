"""What the rows of a grid look like, and the extras that people put around a table."""

from __future__ import annotations

import re

import numpy as np

from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import MARK, NUMBER, WORD
from edmfix._io.sniffing.matrix import Indices

MAX_EXTRA_ROWS = 100
"""The most rows of titles and footers."""
NARROW = 3
"""The most cells in a row such as "Readings, 45"."""

_TOTALS = {"total", "totals", "sum", "grand total", "mean", "average"}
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
    return re.fullmatch(r"[0-9]{1,18}", label) is not None


def count_up(labels: list[str]) -> bool:
    """Whether the labels are consecutive whole numbers."""
    return all(map(is_whole, labels)) and bool((np.diff([int(x) for x in labels]) == 1).all())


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
