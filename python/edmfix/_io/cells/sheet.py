"""The cells of a sheet, which hold numbers or text."""

from __future__ import annotations

import array
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from edmfix._errors import InputError
from edmfix._io.cells import numbers, units
from edmfix._io.cells.grid import Grid
from edmfix._io.cells.numbers import BLANK, NUMBER

MAX_CELLS = 1 << 24
MAX_ROWS = 1 << 20
UNSAVED = "=formula with no saved value"


def cell_name(row: int, column: int) -> str:
    """Such as B3 for (2, 1)."""
    letters, column = "", column + 1
    while column:
        column, digit = divmod(column - 1, 26)
        letters = chr(ord("A") + digit) + letters
    return f"{letters}{row + 1}"


def too_large(name: str) -> InputError:
    return InputError(f"sheet '{name}': a sheet is read up to {MAX_CELLS:,} cells; save it as CSV")


class SheetGrid(Grid):
    """A sheet, from its rows of Python values."""

    padded = True

    def __init__(self, name: str, rows: Iterable[Sequence[Any]]) -> None:
        self.name = name
        self.row_numbers: list[int] = []
        self.texts: dict[int, str] = {}
        values, bounds = array.array("d"), [0]
        for number, row in enumerate(rows):
            filled = False
            for cell in row:
                if type(cell) in (int, float):
                    filled = True
                elif cell is not None and (text := numbers.clean(str(cell))):
                    self.texts[len(values)], filled = text, True
                values.append(cell if type(cell) in (int, float) else math.nan)
            if len(values) > MAX_CELLS or number >= MAX_ROWS:
                raise too_large(name)
            bounds.append(len(values))
            self.row_numbers.append(number if filled else -1)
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
