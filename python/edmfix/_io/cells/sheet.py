"""The cells of a sheet, which hold numbers or text."""

from __future__ import annotations

import array
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from edmfix._errors import InputError
from edmfix._io.cells import numbers, units
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import BLANK, NUMBER

MAX_CELLS = 1 << 24
MAX_ROWS = 1 << 20
_MOST_EXACT = 1 << 53
UNSAVED = "=formula with no saved value"


def cell_name(row: int, column: int) -> str:
    """Such as B3 for (2, 1)."""
    letters, column = "", column + 1
    while column:
        column, digit = divmod(column - 1, 26)
        letters = chr(ord("A") + digit) + letters
    return f"{letters}{row + 1}"


def too_large(name: str, most: int = MAX_CELLS) -> InputError:
    return InputError(
        f"sheet '{name}': the limit for this workbook is {most:,} cells in all, and {MAX_ROWS:,} "
        "rows a sheet; choose one sheet with --sheet, or save it as CSV"
    )


class Shown(NamedTuple):
    """A number whose format shows a word after it, as a unit is."""

    value: float
    word: str


Merge = tuple[int, int, int]
"""The first and the last row of merged cells, and their first column."""


def unmerged(rows: Iterable[Sequence[Any]], merges: Iterable[Merge]) -> Iterator[Sequence[Any]]:
    """The rows, where each that holds anything has the value of the merged cells that cross it."""
    starts: dict[int, list[Merge]] = {}
    for merge in merges:
        starts.setdefault(merge[0], []).append(merge)
    spans: dict[int, tuple[int, Any]] = {}
    for number, row in enumerate(rows):
        if spans and any(cell not in (None, "") for cell in row):
            spans = {k: span for k, span in spans.items() if span[0] >= number}
            row = [*row, *[None] * (max(spans, default=0) + 1 - len(row))]
            for column, (_, value) in spans.items():
                row[column] = value
        for _, last, column in starts.get(number, ()):
            if last > number and column < len(row):
                spans[column] = last, row[column]
        yield row


def word_in_format(code: str) -> str:
    """The word that a number format such as `0.00 "ft"` shows after the number, if any."""
    first = re.sub(r"\[[^]]*\]|[_*].", "", code.partition(";")[0])
    found = re.fullmatch(r"(?:General|[#0?,.]*[#0?](?:E[-+]0+)?)([^#0?,%/]+)", first)
    return re.sub(r'\\(.)|"', lambda x: x[1] or "", found[1]).strip() if found else ""


class SheetGrid(Grid):
    """A sheet, from its rows of Python values."""

    padded = True

    def __init__(self, name: str, rows: Iterable[Sequence[Any]], most: int = MAX_CELLS) -> None:
        self.name, self.notes = name, []
        formats: dict[int, str] = {}
        self.formats = formats
        self.row_numbers: list[int] = []
        self.texts: dict[int, str] = {}
        values, bounds = array.array("d"), [0]
        for number, row in enumerate(rows):
            filled = False
            for cell in row:
                if type(cell) is Shown:
                    cell, formats[len(values)] = cell
                if type(cell) is int and abs(cell) > _MOST_EXACT:
                    cell = str(cell)  # an address, which a float would round
                if type(cell) in (int, float):
                    filled = filled or not math.isnan(cell)
                elif cell is not None and (text := numbers.clean(str(cell))):
                    self.texts[len(values)], filled = text, True
                values.append(cell if type(cell) in (int, float) else math.nan)
            if len(values) + number > most or number >= MAX_ROWS:
                raise too_large(name)
            bounds.append(len(values))
            self.row_numbers.append(number if filled else -1)
        self.size = len(values) + len(bounds)
        """What the sheet counts towards the limit."""
        self._stored = self.values = np.frombuffer(values)
        self.kinds = np.where(np.isnan(self.values), BLANK, NUMBER).astype(np.uint8)
        self.starts, self.stops = np.array(bounds[:-1], np.int64), np.array(bounds[1:], np.int64)
        self.keep(np.array(self.row_numbers, np.int64) >= 0)
        self.row_numbers = [number for number in self.row_numbers if number >= 0]
        self.read_texts(numbers.likely_decimal(map(units.bare, self.texts.values())))

    def read_texts(self, decimal: str) -> None:
        """Find the numbers that are stored as text."""
        self.decimal, self.units = decimal, None
        self.values = self._stored.copy()
        for cell, text in self.texts.items():
            self.kinds[cell], self.values[cell] = numbers.classify(text, decimal)

    def text(self, cell: int) -> str:
        if cell in self.texts or self.kinds[cell] == BLANK:
            return self.texts.get(cell, "")
        return str(float(self._stored[cell])).removesuffix(".0")

    def is_typed(self, cell: int) -> bool:
        return cell not in self.texts

    def where(self, row: int) -> str:
        return f"row {self.row_numbers[row] + 1}"

    def place(self, row: int, column: int) -> str:
        return f"cell {cell_name(self.row_numbers[row], column)}"
